"""The options of each step, declared once for its own algorithm and for those that include it."""

from __future__ import annotations

import math

from ...core.adjustment.settings import COMPONENT_MODES, DATUMS, OUTLIER_TESTS, AdjustSettings
from ...core.algebra.statistics import CORRECTIONS, VARIANCE_MODES
from ...core.base.units import MM
from ...core.congruence.methods import METHODS
from ...core.congruence.result import CompareSettings
from ...core.readers.tables.coordinates import FREEDOM_CHOICES, CoordinateSettings
from ...core.readers.tables.observations import read_links
from ...core.strains.settings import MODES, NEIGHBOUR_RULES, StrainSettings
from ..inputs.survey import datum_parameters, datum_points
from ..run import Run
from . import declare as p


def alpha_parameter() -> p.Parameter:
    return p.probability(
        "ALPHA", "Significance level", 0.05, "Of the tests. Ellipses have the confidence 1 minus this."
    )


def variance_parameter() -> p.Parameter:
    text = (
        "apriori trusts the given sigmas; aposteriori scales them by the fit; "
        "auto is a priori unless a global test fails."
    )
    return p.choice("VARIANCE", "Variance", VARIANCE_MODES, text)


def power_parameter() -> p.Parameter:
    return p.probability(
        "POWER", "Power of the tests", 0.8, "The probability with which a 'detectable' bias or displacement is found."
    )


def exaggeration_parameter() -> p.Parameter:
    text = "0 chooses one. Afterwards, the project variable netdeform_exaggeration redraws them all at another."
    return p.number("EXAGGERATION", "Exaggeration of arrows and ellipses", 0.0, text, most=1e12)


def verdict_results() -> list[p.Parameter]:
    return p.text_results(VERDICT="The result in words", WARNINGS="Warnings, one a line")


def stability_results() -> list[p.Parameter]:
    return [*p.text_results(STABLE_POINTS="Stable points", MOVED_POINTS="Moved points"), *verdict_results()]


def adjustment_datum_parameters() -> list[p.Parameter]:
    text = "free: inner constraints on the datum points. minimal: one point, an azimuth and, without scale, a distance."
    return [
        p.choice("DATUM", "Datum", DATUMS, text),
        *datum_parameters(),
        *p.advanced(
            p.text(
                "DATUM_AZIMUTH",
                "Line whose azimuth a minimal datum holds",
                "Two ids. By default from the first datum point to the second.",
            ),
            p.text(
                "DATUM_DISTANCE",
                "Line whose length a minimal datum holds",
                "Two ids. By default from the first datum point to the third, or the second.",
            ),
            p.number(
                "DATUM_SIGMA",
                "Sigma of weighted datum points (mm)",
                1.0,
                "For those without a sigma in the points table.",
            ),
        ),
    ]


def outlier_alpha_parameter() -> p.Parameter:
    return p.probability("OUTLIER_ALPHA", "Significance level of the outlier test", 0.001)


def quality_parameters() -> list[p.Parameter]:
    return p.advanced(
        p.flag("SNOOPING", "Remove outliers one by one (data snooping)", "Each removal is listed."),
        p.choice(
            "OUTLIER_TEST", "Outlier test", OUTLIER_TESTS, "w trusts the given sigmas; tau scales them by the fit."
        ),
        outlier_alpha_parameter(),
        power_parameter(),
        p.choice(
            "VARIANCE_COMPONENTS",
            "Re-weight by variance components",
            COMPONENT_MODES,
            "For each type of observation, or each 'group'.",
        ),
    )


def adjust_settings(run: Run) -> AdjustSettings:
    """An algorithm without DATUM adjusts free on the reference points, whatever its DATUM_POINTS."""
    datum = run.word("DATUM")
    return AdjustSettings(
        datum=datum or "free",
        datum_points=datum_points(run) if datum else (),
        datum_azimuth=run.ids("DATUM_AZIMUTH"),
        datum_distance=run.ids("DATUM_DISTANCE"),
        datum_sigma=run.number("DATUM_SIGMA", 1.0) * MM,
        alpha=run.number("ALPHA", 0.05),
        variance=run.word("VARIANCE", "auto"),
        outlier_test=run.word("OUTLIER_TEST", "w"),
        outlier_alpha=run.number("OUTLIER_ALPHA"),
        power=run.number("POWER"),
        snooping=run.flag("SNOOPING"),
        variance_components=run.word("VARIANCE_COMPONENTS", "none"),
    )


def comparison_parameters() -> list[p.Parameter]:
    text = (
        "largest finds the largest congruent set; delft is the textbook procedure; "
        "given takes the datum points as they are."
    )
    return [
        p.choice("METHOD", "How to find the stable points", METHODS, text),
        *datum_parameters("Candidates for the stable points", " With method 'given' they are the datum."),
        alpha_parameter(),
        *p.advanced(
            variance_parameter(),
            p.choice(
                "CORRECTION",
                "Correction for testing many points",
                CORRECTIONS,
                "Bonferroni and Holm limit the chance of any false alarm; fdr their share.",
            ),
            p.flag("FREE_SCALE", "Fit a scale between the epochs", "For a distance meter whose scale is in doubt."),
            exaggeration_parameter(),
        ),
    ]


def keep_frame_parameter() -> p.Parameter:
    return p.flag("KEEP_FRAME", "Keep the given frame", "Test the coordinates as they are, with no change of datum.")


def compare_settings(run: Run) -> CompareSettings:
    return CompareSettings(
        method=run.word("METHOD"),
        variance=run.word("VARIANCE"),
        alpha=run.number("ALPHA"),
        power=run.number("POWER"),
        correction=run.word("CORRECTION"),
        datum_points=datum_points(run),
        keep_frame=run.flag("KEEP_FRAME"),
        free_scale=run.flag("FREE_SCALE"),
        side_by_side=run.outputs.wants("REPORT"),
    )


def mode_parameter() -> p.Parameter:
    return p.choice("MODE", "Strain at points or in triangles", MODES)


def strain_parameters() -> list[p.Parameter]:
    return [
        p.choice("NEIGHBOURS", "Each point's neighbours for strain", NEIGHBOUR_RULES),
        p.table(
            "LINKS",
            "… or a table of them",
            "Columns from and to. A link counts only for its 'from' point.",
            optional=True,
        ),
        p.table(
            "BLOCKS",
            "Blocks",
            "Polygons that limit the area. Nothing is fitted across their edges.",
            optional=True,
            kind=p.POLYGONS,
        ),
        *p.advanced(
            p.count("NEAREST", "Number of nearest neighbours", 6),
            p.number("RADIUS", "Radius of the neighbourhood (m)", None),
            p.number(
                "MIN_DISTANCE",
                "Points closer than this are co-located (m)",
                None,
                "Empty means 2 % of the typical spacing.",
            ),
            p.number("MIN_ANGLE", "Triangles with a smaller angle are slivers (°)", 10.0, most=59),
        ),
    ]


def strain_settings(run: Run, blocks: tuple) -> StrainSettings:
    links = run.source("LINKS")
    return StrainSettings(
        mode=run.word("MODE"),
        neighbours=run.word("NEIGHBOURS"),
        nearest=int(run.number("NEAREST")),
        radius=run.number("RADIUS"),
        links=tuple(read_links(run.table(links))) if links else None,
        blocks=blocks,
        min_distance=run.number("MIN_DISTANCE"),
        min_angle=math.radians(run.number("MIN_ANGLE")),
        alpha=run.number("ALPHA"),
    )


def coordinate_parameters() -> list[p.Parameter]:
    text = "What may differ between the epochs' frames. auto is rigid, unless a singular covariance shows otherwise."
    return [
        p.number("SIGMA", "Sigma of coordinates that have none (mm)", None),
        *p.advanced(
            p.number("SIGMA_HEIGHT", "… and of heights, if it differs (mm)", None),
            p.choice("FREEDOM", "Datum parameters of coordinates", FREEDOM_CHOICES, text),
        ),
    ]


def coordinate_settings(run: Run) -> CoordinateSettings:
    return CoordinateSettings(
        sigma=run.number("SIGMA") * MM,
        sigma_height=run.number("SIGMA_HEIGHT") * MM,
        dof=int(run.number("DOF", 0)),
        sigma0_ratio=run.number("SIGMA0_RATIO", 1.0),
        scaled=run.flag("SCALED"),
        freedom=run.word("FREEDOM"),
    )

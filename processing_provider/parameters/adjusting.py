"""The options of an adjustment."""

from __future__ import annotations

from ...core.adjustment.settings import COMPONENT_MODES, DATUMS, OUTLIER_TESTS, AdjustSettings
from ...core.algebra.statistics import ALPHA
from ...core.base.units import MM
from ..translation import tr
from . import declare as p
from .common import datum_parameters, power_parameter
from .values import Values


def adjustment_datum_parameters() -> list[p.Parameter]:
    text = tr(
        "free: inner constraints on the datum points. minimal: one point, an azimuth and, without scale, a distance."
    )
    return [
        p.choice("DATUM", tr("Datum"), DATUMS, AdjustSettings.datum, text),
        *datum_parameters(),
        *p.advanced(
            p.text(
                "DATUM_AZIMUTH",
                tr("Line whose azimuth a minimal datum holds"),
                tr("Two ids. By default from the first datum point to the second."),
            ),
            p.text(
                "DATUM_DISTANCE",
                tr("Line whose length a minimal datum holds"),
                tr("Two ids. By default from the first datum point to the third, or the second."),
            ),
            p.number(
                "DATUM_SIGMA",
                tr("Sigma of weighted datum points (mm)"),
                AdjustSettings.datum_sigma / MM,
                tr("For those without a sigma in the points table."),
            ),
        ),
    ]


def outlier_alpha_parameter() -> p.Parameter:
    return p.probability("OUTLIER_ALPHA", tr("Significance level of the outlier test"), AdjustSettings.outlier_alpha)


def quality_parameters() -> list[p.Parameter]:
    return p.advanced(
        p.flag("SNOOPING", tr("Remove outliers one by one (data snooping)"), tr("Each removal is listed.")),
        p.choice(
            "OUTLIER_TEST",
            tr("Outlier test"),
            OUTLIER_TESTS,
            AdjustSettings.outlier_test,
            tr("w trusts the given sigmas; tau scales them by the fit."),
        ),
        outlier_alpha_parameter(),
        power_parameter(),
        p.choice(
            "VARIANCE_COMPONENTS",
            tr("Re-weight by variance components"),
            COMPONENT_MODES,
            AdjustSettings.variance_components,
            tr("For each type of observation, or each 'group'."),
        ),
    )


def estimate_parameter() -> p.Parameter:
    """It is text, because QGIS 3.22 shows no labels in a multiple choice of words."""
    text = tr(
        "Any of additive_constant, scale, refraction and zenith_index, separated by commas: one for the survey, or "
        "one for each 'group'. Length from coordinates = (1 + scale) × measured + constant."
    )
    return p.text("ESTIMATE", tr("Further unknowns (such as additive_constant, refraction)"), text)


def adjust_settings(values: Values, datum_points: tuple[str, ...] = ()) -> AdjustSettings:
    """An algorithm without DATUM adjusts free on the reference points, whatever its DATUM_POINTS."""
    datum = values.word("DATUM")
    return AdjustSettings(
        datum=datum or AdjustSettings.datum,
        datum_points=datum_points if datum else (),
        datum_azimuth=values.ids("DATUM_AZIMUTH"),
        datum_distance=values.ids("DATUM_DISTANCE"),
        datum_sigma=values.number("DATUM_SIGMA", AdjustSettings.datum_sigma / MM) * MM,
        alpha=values.number("ALPHA", ALPHA),
        variance=values.word("VARIANCE", AdjustSettings.variance),
        outlier_test=values.word("OUTLIER_TEST", AdjustSettings.outlier_test),
        outlier_alpha=values.number("OUTLIER_ALPHA"),
        power=values.number("POWER"),
        snooping=values.flag("SNOOPING"),
        variance_components=values.word("VARIANCE_COMPONENTS", AdjustSettings.variance_components),
        estimate=values.ids("ESTIMATE"),
    )

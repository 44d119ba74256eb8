"""The options of a comparison."""

from __future__ import annotations

from ...core.algebra.statistics import CORRECTIONS
from ...core.congruence.methods import METHODS
from ...core.congruence.result import CompareSettings
from ..translation import tr
from . import declare as p
from .common import alpha_parameter, datum_parameters, exaggeration_parameter, variance_parameter
from .values import Values


def comparison_parameters() -> list[p.Parameter]:
    text = tr(
        "largest finds the largest congruent set; delft is the textbook procedure; given takes the "
        "datum points as they are."
    )
    return [
        p.choice("METHOD", tr("How to find the stable points"), METHODS, CompareSettings.method, text),
        *datum_parameters(tr("Candidates for the stable points"), tr("With method 'given' they are the datum.")),
        alpha_parameter(),
        *p.advanced(
            variance_parameter(),
            p.choice(
                "CORRECTION",
                tr("Correction for testing many points"),
                CORRECTIONS,
                CompareSettings.correction,
                tr("Bonferroni and Holm limit the chance of any false alarm; fdr their share."),
            ),
            p.flag(
                "FREE_SCALE", tr("Fit a scale between the epochs"), tr("For a distance meter whose scale is in doubt.")
            ),
            exaggeration_parameter(),
        ),
    ]


def keep_frame_parameter() -> p.Parameter:
    return p.flag(
        "KEEP_FRAME", tr("Keep the given frame"), tr("Test the coordinates as they are, with no change of datum.")
    )


def joint_parameter() -> p.Parameter:
    text = tr("Takes the stable points as exactly still, which makes the other points' sigmas smaller.")
    return p.flag("JOINT", tr("Adjust both epochs together"), text)


def compare_settings(values: Values, datum_points: tuple[str, ...], side_by_side: bool) -> CompareSettings:
    return CompareSettings(
        method=values.word("METHOD"),
        variance=values.word("VARIANCE"),
        alpha=values.number("ALPHA"),
        power=values.number("POWER"),
        correction=values.word("CORRECTION"),
        datum_points=datum_points,
        keep_frame=values.flag("KEEP_FRAME"),
        free_scale=values.flag("FREE_SCALE"),
        side_by_side=side_by_side,
        joint=values.flag("JOINT"),
    )

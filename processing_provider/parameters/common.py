"""The options and results that several steps share."""

from __future__ import annotations

from ...core.adjustment.settings import AdjustSettings
from ...core.algebra.statistics import ALPHA, POWER, VARIANCE_MODES
from ..translation import tr
from . import declare as p


def alpha_parameter() -> p.Parameter:
    return p.probability(
        "ALPHA", tr("Significance level"), ALPHA, tr("Of the tests. Ellipses have the confidence 1 minus this.")
    )


def variance_parameter() -> p.Parameter:
    text = tr(
        "apriori trusts the given sigmas; aposteriori scales them by the fit; auto is a priori unless "
        "a global test fails."
    )
    return p.choice("VARIANCE", tr("Variance"), VARIANCE_MODES, AdjustSettings.variance, text)


def power_parameter() -> p.Parameter:
    return p.probability(
        "POWER",
        tr("Power of the tests"),
        POWER,
        tr("The probability with which a 'detectable' bias or displacement is found."),
    )


def exaggeration_parameter() -> p.Parameter:
    text = tr("0 chooses one. Afterwards, the project variable netdeform_exaggeration redraws them all at another.")
    return p.number("EXAGGERATION", tr("Exaggeration of arrows and ellipses"), 0.0, text, most=1e12)


def verdict_results() -> list[p.Parameter]:
    return p.text_results(
        VERDICT=tr("The result in words"), STATUS=tr("ok, check or unreliable"), WARNINGS=tr("Warnings, one a line")
    )


def stability_results() -> list[p.Parameter]:
    points = p.text_results(
        STABLE_POINTS=tr("Stable points"),
        MOVED_POINTS=tr("Points that moved, or possibly moved"),
        CONFIRMED_POINTS=tr("Points whose movement is confirmed"),
        MISSING_POINTS=tr("Points that could not be compared"),
    )
    return [*points, *verdict_results()]


def datum_parameters(label: str = "", more: str = "") -> list[p.Parameter]:
    text = tr("Ids, or components such as 6:north, separated by commas. Empty means the reference points.")
    return [
        p.text("DATUM_POINTS", label or tr("Datum points"), f"{text} {more}".strip()),
        *p.advanced(
            p.table(
                "DATUM_LAYER",
                tr("… or the points of this layer"),
                tr("Tick 'Selected features only' to pick them on the map."),
                optional=True,
            )
        ),
    ]

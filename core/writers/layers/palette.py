"""The colours that maps and reports share. They are Okabe and Ito's, which colour-blind readers can tell apart."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ...congruence.result import DOUBTFUL, MOVED, RELATIVE_MOVED, RELATIVE_UNMOVED, STABLE, UNMOVED

BLUE, VERMILION, ORANGE, GREEN, PURPLE, SKY = "#0072b2", "#d55e00", "#e69f00", "#009e73", "#cc79a7", "#56b4e9"
# For an alarm alone, which also has a shape of its own.
RED = "#e00030"
INK, GREY, PALE, WHITE = "#1f2933", "#6b7280", "#c7ccd4", "#ffffff"
# Extension is not red, which would be mistaken for a displacement arrow.
EXTENSION, COMPRESSION = INK, BLUE
DIVERGING = ("#4393c3", "#92c5de", "#d1e5f0", "#f7f7f7", "#fddbc7", "#f4a582", "#d6604d")
SIGMA_COLOURS = ("#f7fcf5", "#d3eecd", "#98d594", "#4bb062", "#157f3b")
# The classes' inner bounds, as shares of the colour scale's limit.
CLASS_BOUNDS = (-1, -0.5, -0.1, 0.1, 0.5, 1)


@dataclass(frozen=True)
class Mark:
    """Each meaning has its own shape as well as its own colour."""

    label: str
    shape: str
    colour: str
    filled: bool = True


# What maps and reports call a moved point that is not confirmed. The field `verdict` does not tell the two apart.
POSSIBLY_MOVED = "possibly moved"
# And a point of a series whose movement is confirmed, though its last displacement is not significant.
HAS_MOVED = "moved over time"
VERDICT_MARKS = {
    MOVED: Mark("Moved", "circle", VERMILION),
    POSSIBLY_MOVED: Mark("Possibly moved", "hexagon", ORANGE),
    HAS_MOVED: Mark("Moved over time, though near its zero now", "hexagon", PURPLE),
    STABLE: Mark("Stable reference point", "square", BLUE),
    UNMOVED: Mark("No significant movement", "circle", GREY, filled=False),
    DOUBTFUL: Mark("Doubtful", "diamond", ORANGE),
    RELATIVE_MOVED: Mark("Moved relative to the rest (no stable points)", "circle", PURPLE),
    RELATIVE_UNMOVED: Mark("Undecided (no stable points)", "diamond", GREY, filled=False),
}
# Drawn large, around the verdict's mark.
STATUS_MARKS = {
    "warning": Mark("Past the warning threshold", "circle", ORANGE, filled=False),
    "alarm": Mark("Past the alarm threshold", "square", RED, filled=False),
}
ROLE_MARKS = {
    "reference": Mark("Reference point", "square", BLUE),
    "object": Mark("Object point", "circle", INK),
    "auxiliary": Mark("Auxiliary point", "diamond", GREY, filled=False),
}


def class_labels(limit: float) -> list[str]:
    return bound_labels([share * limit for share in CLASS_BOUNDS])


def bound_labels(values: Iterable[float]) -> list[str]:
    bounds = [f"{value:g}".replace("-", "−") for value in values]
    return [f"below {bounds[0]}", *(f"{low} to {high}" for low, high in zip(bounds, bounds[1:])), f"above {bounds[-1]}"]

"""The axes and the sense of angles of a GNU Gama file."""

from __future__ import annotations

from dataclasses import dataclass

from ..base.errors import check_choice

_COMPASS = {"e": (0, 1), "w": (0, -1), "n": (1, 1), "s": (1, -1)}
_LEFT_HANDED, _RIGHT_HANDED = ("ne", "sw", "es", "wn"), ("en", "nw", "se", "ws")


@dataclass(frozen=True)
class GamaFrame:
    axes: str = "ne"
    angles: str = "left-handed"

    @classmethod
    def of(cls, attributes: dict[str, str], name: str) -> GamaFrame:
        frame = cls(attributes.get("axes-xy", "ne").strip(), attributes.get("angles", "left-handed").strip())
        check_choice(f"{name}: axes-xy", frame.axes, _LEFT_HANDED + _RIGHT_HANDED)
        check_choice(f"{name}: angles", frame.angles, ("left-handed", "right-handed"))
        return frame

    def slot(self, letter: str) -> tuple[int, int]:
        """Our axis, and the sign, for the file's x, y or z."""
        return (2, 1) if letter == "z" else _COMPASS[self.axes["xy".index(letter)]]

    @property
    def clockwise(self) -> bool:
        return self.angles == "left-handed"

    @property
    def consistent(self) -> bool:
        """Whether angles turn from x towards y. Where they do not, Gama works with y reversed."""
        return (self.axes in _LEFT_HANDED) == self.clockwise

    def describe(self) -> str:
        words = {"e": "east", "w": "west", "n": "north", "s": "south"}
        sense = "clockwise" if self.clockwise else "counter-clockwise"
        return (
            f"In the file x is {words[self.axes[0]]}, y is {words[self.axes[1]]} and angles run {sense}; "
            "results are in east, north and clockwise."
        )

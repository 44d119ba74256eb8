"""The words of Leica's GSI-8 and GSI-16 format.

A word is a word index (2 digits, or 3 for a level's readings), information up to position 6, whose last
character is the unit, a sign, and 8 or 16 characters of data. A GSI-16 line starts with '*'.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

from ...base.errors import DataError, Faults
from ...base.units import FOOT
from ..tables.decoding import decode
from ..tables.text import split_lines
from ..tables.values import parse_angle

# For each unit code: the unit, and how many of the digits are decimals.
_LENGTH_UNITS = {"0": (1.0, 3), "1": (FOOT, 3), "6": (1.0, 4), "7": (FOOT, 4), "8": (1.0, 5)}
_ANGLE_UNITS = {"2": ("gon", 5), "3": ("degrees", 5), "4": ("dms", 5), "5": ("mil", 4)}
_HEAD = re.compile(r"\d\d[\d.]{4}[+-]", re.ASCII)


@dataclass(frozen=True)
class Block:
    """One line: each word by its index, as (unit code, sign and data)."""

    line: int
    words: dict[int, tuple[str, str]]
    faults: Faults

    def __contains__(self, index: int) -> bool:
        return index in self.words

    def text(self, index: int) -> str:
        """The data without the zeros that pad it."""
        return (self.words[index][1][1:].strip().lstrip("0") or "0") if index in self else ""

    def _decimal(self, index: int, units: dict[str, tuple]) -> tuple[str, object] | None:
        code, data = self.words.get(index, ("", "+-"))
        if "-" in data[1:] and not data[1:].strip("-0. "):  # dashes: nothing was measured
            return None
        if code not in units:
            self.faults.add(self.line, f"word {index} has the unit code '{code}', but needs one of {', '.join(units)}")
        elif not re.fullmatch(r"[+-]\d+(\.\d+)?", data, re.ASCII):
            self.faults.add(self.line, f"word {index} holds '{data}', which is not a number")
        else:
            unit, decimals = units[code]
            return (data if "." in data else f"{data[:-decimals]}.{data[-decimals:]}"), unit
        return None

    def length(self, index: int) -> float | None:
        found = self._decimal(index, _LENGTH_UNITS)
        return found and float(found[0]) * float(str(found[1]))

    def angle(self, index: int) -> float | None:
        found = self._decimal(index, _ANGLE_UNITS)
        try:
            return found and parse_angle(found[0], str(found[1]))
        except ValueError as cause:
            self.faults.add(self.line, f"word {index} holds {self.words[index][1]}, {cause}")
            return None


def parse_blocks(content: bytes, name: str, faults: Faults) -> list[Block]:
    blocks = []
    for number, line in enumerate(split_lines(decode(content, name)[0]), start=1):
        line = line.strip()
        size = 23 if line.startswith("*") else 15
        rest, words = line.lstrip("*"), {}
        while rest:
            # Some writers leave the star off a GSI-16 line.
            size = 23 if rest[size : size + 1].strip() else size
            word, rest = rest[:size], rest[size:]
            if not _HEAD.match(word) or len(word) < size or rest[:1].strip():
                faults.add(number, f"'{word}' is not a GSI word of {size} characters")
                break
            three_digits = word[2] != "." and word[:2] not in ("11", "41")
            words[int(word[: 3 if three_digits else 2])] = word[5], word[6:]
            rest = rest.lstrip()
        if words:
            blocks.append(Block(number, words, faults))
    if not blocks:
        raise DataError(f"{name}: this is not a Leica GSI file: no line holds GSI words")
    faults.check()
    return blocks

"""SINEX solutions: the sites' geocentric positions, with the covariance between all of them."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ...algebra.cholesky import NotPositiveDefinite
from ...algebra.dense import positive_inverse
from ...base import limits
from ...base.array import Array
from ...base.errors import DataError, listing
from ...base.notes import caution, remark
from ..instruments.book import FieldBook, Mark

_AXES = ("STAX", "STAY", "STAZ")
Lines = list[tuple[int, str]]


@dataclass(frozen=True)
class _Estimate:
    line: int
    index: int
    kind: str
    site: tuple[str, str, str]
    time: datetime | None
    value: float
    sigma: float


def is_sinex(lines: list[str]) -> bool:
    return any(line.startswith("%=SNX") for line in lines[:3])


def read_sinex(lines: list[str], book: FieldBook) -> None:
    blocks = _blocks(lines, book)
    estimates = [_estimate(line, text, book) for line, text in blocks.get("SOLUTION/ESTIMATE", [])]
    book.faults.check()
    sites: dict[tuple[str, str, str], dict[str, _Estimate]] = defaultdict(dict)
    for each in estimates:
        if each.kind in _AXES:
            sites[each.site][each.kind] = each
    if partial := [site[0] for site, own in sites.items() if len(own) < 3]:
        raise DataError(f"{book.name}: SOLUTION/ESTIMATE lacks one of STAX, STAY and STAZ for {listing(partial)}")
    if not sites:
        raise DataError(f"{book.name}: it has no block SOLUTION/ESTIMATE with positions (STAX, STAY, STAZ)")
    codes = Counter(code for code, _, _ in sites)
    for site, own in sites.items():
        x, y, z = (own[axis] for axis in _AXES)
        name = site[0] if codes[site[0]] == 1 else "_".join(site)
        book.marks.append(Mark(x.line, name, (x.value, y.value, z.value), time=x.time))
    book.is_geocentric = True
    book.covariance = _covariance(blocks, estimates, [own[axis] for own in sites.values() for axis in _AXES], book)
    if others := Counter(each.kind for each in estimates if each.kind not in _AXES):
        named = listing(f"{count} {kind}" for kind, count in others.items())
        book.notes.append(remark("parameters_unused", f"only positions are read, and not {named}."))
    if repeated := [code for code, count in codes.items() if count > 1]:
        text = f"{listing(repeated)} have several solutions, each named by its point and number, as in ALIC_A_2."
        book.notes.append(caution("ids_reused", text, f"{listing(repeated, 3)} has several solutions"))


def _blocks(lines: list[str], book: FieldBook) -> dict[str, Lines]:
    blocks: dict[str, Lines] = {}
    title = ""
    for number, line in enumerate(lines, start=1):
        if line.startswith("+") and title:
            break
        if line.startswith(("+", "-")):
            title = " ".join(line[1:].split()) if line[0] == "+" else ""
        elif line.strip() and not line.startswith(("*", "%")):
            blocks.setdefault(title, []).append((number, line))
    if title:
        raise DataError(f"{book.name}: the block {title} does not end; the file may be cut short")
    for number, _ in blocks.pop("", []):
        book.unknown(number, "line outside a block")
    return blocks


def _estimate(line: int, text: str, book: FieldBook) -> _Estimate:
    words = text.split()
    if len(words) != 10 or not words[0].isdecimal() or (words[1] in _AXES and words[6] != "m"):
        raise DataError(f"{book.name}, line {line}: an estimate needs ten fields, from its index to its sigma in m")
    value, sigma = (book.number(line, word.upper().replace("D", "E"), "a number") for word in words[8:])
    return _Estimate(line, int(words[0]), words[1], (words[2], words[3], words[4]), _time(words[5]), value, sigma)


def _time(text: str) -> datetime | None:
    """YY:DDD:SSSSS, where years to 50 are of this century."""
    try:
        year, day, seconds = map(int, text.split(":"))
        year += 0 if year > 99 else 1900 if year > 50 else 2000
        return datetime(year, 1, 1) + timedelta(day - 1, seconds) if day else None
    except (ValueError, OverflowError):
        return None


def _covariance(blocks: dict[str, Lines], every: list[_Estimate], wanted: list[_Estimate], book: FieldBook) -> Array:
    title = next((title for title in blocks if title.startswith("SOLUTION/MATRIX_ESTIMATE")), "")
    sigmas = np.array([each.sigma for each in wanted])
    form = title.split()[-1] if title else ""
    needed = every if form == "INFO" else wanted
    limits.check_count(book.name, len(needed), limits.DENSE_SIDE, "parameters")
    if not title:
        book.notes.append(remark("uncorrelated", "it has no SOLUTION/MATRIX_ESTIMATE, so only its sigmas are used."))
        return np.diag(sigmas**2)
    if form not in ("COVA", "CORR", "INFO"):
        raise DataError(f"{book.name}: the block {title} should end in COVA, CORR or INFO")
    places = {each.index: k for k, each in enumerate(needed)}
    matrix = _matrix(blocks[title], places, len(needed), book)
    if form == "CORR":
        own = matrix.diagonal().copy()
        np.fill_diagonal(matrix, 1)
        matrix *= np.outer(own, own)
    try:
        inverse = positive_inverse(matrix)[0] if form == "INFO" else matrix
    except NotPositiveDefinite:
        raise DataError(f"{book.name}: the matrix in {title} is singular, so it gives no covariance") from None
    chosen = [places[each.index] for each in wanted]
    covariance = inverse[np.ix_(chosen, chosen)]
    _check(covariance, sigmas, wanted, book)
    return covariance


def _matrix(lines: Lines, places: dict[int, int], size: int, book: FieldBook) -> Array:
    """A line has a row, a first column, and up to three values. Either triangle may be given."""
    matrix = np.zeros((size, size))
    for line, text in lines:
        try:
            row, column, *cells = text.upper().replace("D", "E").split()
            one, first, values = places.get(int(row)), int(column), [float(cell) for cell in cells]
        except ValueError:
            raise DataError(f"{book.name}, line {line}: a row, a column and up to three numbers are expected") from None
        for k, value in enumerate(values):
            if one is not None and (other := places.get(first + k)) is not None and (value or not matrix[one, other]):
                matrix[one, other] = matrix[other, one] = value
    if not (np.abs(matrix) < 1e30).all():
        raise DataError(f"{book.name}: its matrix holds a value that is not a number, or is far too large")
    return matrix


def _check(covariance: Array, sigmas: Array, wanted: list[_Estimate], book: FieldBook) -> None:
    """The file states each sigma twice."""
    values = np.linalg.eigvalsh(covariance)
    if values[0] < -1e-9 * values[-1] or not covariance.diagonal().min() > 0:
        raise DataError(f"{book.name}: the covariance of the positions is not positive definite; is a line missing?")
    ratios = sigmas / np.sqrt(covariance.diagonal())
    if differing := dict.fromkeys(each.site[0] for each, ratio in zip(wanted, ratios) if abs(ratio - 1) > 0.01):
        text = (
            f"the stated sigmas of {listing(differing)} are up to {max(ratios.max(), 1 / ratios.clip(1e-9).min()):.3g} "
            "times as large or small as those of the matrix, which is used."
        )
        book.notes.append(caution("own_results_differ", text, "the sigmas and the matrix of a SINEX file disagree"))
    else:
        book.notes.append(remark("own_results_agree", f"its matrix gives the {len(sigmas)} sigmas that it states."))

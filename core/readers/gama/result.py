"""Reads gama-local's result XML as a solution."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...algebra.covariance import Covariance, Dense, Independent
from ...algebra.statistics import Variance
from ...base import limits
from ...base.array import Array
from ...base.errors import DataError
from ...base.notes import Notes, caution, remark
from ...base.units import MM
from ...model.datum import MOTIONS, applicable, count_surplus
from ...model.gama_frame import GamaFrame
from ...model.observation_types import TYPES
from ...model.points import Points
from ...model.solution import Solution
from ..xml_tree import Element, parse_xml
from .banded import banded_matrix

_OBSERVED = {
    "distances": "distance",
    "directions": "direction",
    "angles": "angle",
    "xyz-coords": "east",
    "h-diffs": "height_diff",
    "z-angles": "zenith",
    "s-dists": "slope_distance",
    "vectors": "d_east",
    "azimuths": "azimuth",
}


def read_gama_result(path: str | Path, allow_banded: bool = False) -> Solution:
    """Read gama-local's result as a solution, in metres, east and north.

    Args:
        path: The XML file, written with `--cov-band -1`.
        allow_banded: Accept a banded covariance, and take the points as uncorrelated.
    """
    return parse_gama_result(limits.read_bytes(path), Path(path).name, allow_banded)


def parse_gama_result(content: bytes, name: str, allow_banded: bool = False) -> Solution:
    """A banded covariance is refused, unless `allow_banded` accepts the points as uncorrelated."""
    root = parse_xml(content, name, "gama-local-adjustment")
    frame = GamaFrame.of(_one(root, "network-general-parameters", name).attributes, name)
    section = _one(root, "coordinates", name)
    fixed, adjusted, approximate = (
        _components(_one(section, tag, name), name) for tag in ("fixed", "adjusted", "approximate")
    )
    index = {point: k for k, point in enumerate(dict.fromkeys(point for point, _, _ in fixed + adjusted))}
    if not adjusted:
        raise DataError(f"{name}: no point is adjusted")

    def arranged(components: list[tuple[str, str, float]]) -> Array:
        values = np.full((len(index), 3), np.nan)
        for point, letter, value in components:
            axis, sign = frame.slot(letter.lower())
            if point in index:
                values[index[point], axis] = sign * value
        return values

    held, estimated, start = arranged(fixed), arranged(adjusted), arranged(approximate)
    coordinates = np.where(np.isnan(estimated), held, estimated)
    kinds = [
        TYPES[kind]
        for tag, kind in _OBSERVED.items()
        if any(_number(e, name) for e in _one(root, "observations-summary", name).find_all(tag))
    ]
    active = np.isfinite(coordinates) & np.isfinite(estimated).any(axis=0)
    motions = applicable(set(MOTIONS) - {motion for kind in kinds for motion in kind.fixes}, active)

    dof = int(_number(_one(root, "degrees-of-freedom", name), name))
    deviation = _one(root, "standard-deviation", name)
    apriori, aposteriori = (_number(_one(deviation, tag, name), name) for tag in ("apriori", "aposteriori"))
    scaled = _one(deviation, "used", name).text.strip() == "aposteriori"
    if dof < 0 or apriori <= 0 or (scaled and aposteriori <= 0):
        raise DataError(
            f'{name}: the covariances are scaled by a σ₀ of 0; run gama-local again with sigma-act="apriori"'
        )
    ratio = aposteriori / apriori if dof else np.nan
    variance = Variance(ratio**2, dof) if scaled and dof else Variance()
    slots = [(index[point], letter.lower()) for point, letter, _ in adjusted]
    covariance, notes = _covariance(
        _one(section, "cov-mat", name), name, frame, slots, len(index), variance.factor, allow_banded
    )
    constrained = np.isfinite(arranged([c for c in adjusted if c[1].isupper()])) & bool(
        _number(_one(root, "defect", name), name)
    )
    return Solution(
        points=replace(Points.of(index, coordinates), source=name),
        approximate=np.where(np.isnan(start), coordinates, start),
        active=active,
        covariance=covariance,
        motions=motions,
        datum=constrained | (np.isfinite(held) & active),
        datum_text="as adjusted by gama-local",
        dof=dof,
        sigma0_ratio=ratio,
        variance=variance,
        sights=_sights(root, index),
        rigid=count_surplus(coordinates, active, np.isfinite(held), motions) > 0,
        levelled=TYPES["height_diff"] in kinds,
        name=name,
        notes=(remark("file_axes", frame.describe()), *notes),
    )


def _one(parent: Element, tag: str, name: str) -> Element:
    for element in parent.find_all(tag):
        return element
    raise DataError(f"{name}, line {parent.line}: <{parent.tag}> has no <{tag}>; is the file complete?")


def _number(element: Element, name: str) -> float:
    try:
        if abs(value := float(element.text)) < 1e30:
            return value
    except ValueError:
        pass
    raise DataError(
        f"{name}, line {element.line}: <{element.tag}> holds '{element.text.strip()[:40]}', which is not a number"
    )


def _components(section: Element, name: str) -> list[tuple[str, str, float]]:
    return [
        (_one(point, "id", name).text.strip(), child.tag, _number(child, name))
        for point in section.find_all("point")
        for child in point.children
        if child.tag.lower() in ("x", "y", "z")
    ]


def _covariance(
    element: Element,
    name: str,
    frame: GamaFrame,
    slots: list[tuple[int, str]],
    count: int,
    factor: float,
    allow_banded: bool,
) -> tuple[Covariance, Notes]:
    size, band = (int(_number(_one(element, tag, name), name)) for tag in ("dim", "band"))
    values = np.array([_number(child, name) for child in element.find_all("flt")])
    matrix = banded_matrix(values, size, band, f"{name}, line {element.line}")[: len(slots), : len(slots)].tocoo()
    if size < len(slots) or (matrix.diagonal() < -1e-9).any():
        raise DataError(f"{name}, line {element.line}: cov-mat does not fit the {len(slots)} adjusted coordinates")
    points = np.array([point for point, _ in slots])
    axes, signs = np.array([frame.slot(letter) for _, letter in slots]).T
    # Gama writes the covariances of its inner frame, whose y is reversed when the file's is not consistent.
    signs = signs * np.array([-1 if letter == "y" and not frame.consistent else 1 for _, letter in slots])
    matrix.data *= signs[matrix.row] * signs[matrix.col] * MM**2 / factor
    if band >= len(slots) - 1:
        limits.check_count(
            name, len(slots), limits.DENSE_SIDE, "correlated coordinates", "adjust it with adjustgama instead"
        )
        columns = np.full((count, 3), -1)
        columns[points, axes] = np.arange(len(slots))
        return Dense(columns, matrix.toarray()), ()
    cause = f"{name}: the covariance matrix is only a band ({band} of {len(slots) - 1} co-diagonals)"
    if not allow_banded:
        raise DataError(
            f"{cause}, and tests that ignore the rest would be wrong. Run gama-local with --cov-band -1, "
            "or set ALLOW_BANDED to treat the points as uncorrelated"
        )
    blocks, own = (
        np.zeros((count, 3, 3)),
        (points[matrix.row] == points[matrix.col]) & ((band >= 2) | (matrix.row == matrix.col)),
    )
    blocks[points[matrix.row[own]], axes[matrix.row[own]], axes[matrix.col[own]]] = matrix.data[own]
    return Independent(blocks), (
        caution(
            "banded_covariance",
            f"{cause}. The points are treated as uncorrelated, so all tests are approximate.",
            brief="the points are taken as uncorrelated",
        ),
    )


def _sights(root: Element, index: dict[str, int]) -> Array:
    pairs = set()
    for observation in (child for section in root.find_all("observations") for child in section.children):
        ends = {child.tag: index.get(child.text.strip()) for child in observation.children}
        pairs |= {(ends.get("from"), ends.get(tag)) for tag in ("to", "left", "right")}
    return np.array(sorted(pair for pair in pairs if None not in pair), dtype=np.int64).reshape(-1, 2)

"""Correlates our strain rates in the Aegean with StrainTool's published grid.

scripts/run scripts/benchmarks/aegean.py
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.interpolate import griddata
from scipy.stats import pearsonr, spearmanr

from netdeform.core import StrainSettings, read_displacements, read_places, read_points, read_table, strain
from netdeform.core.base.array import Array

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "aegean_gnss"
QUANTITIES = (("dilatation", "dilatation"), ("shear", "max_shear"))
SETTINGS = {
    "points, Delaunay": StrainSettings(),
    "points, 12 nearest": StrainSettings(neighbours="nearest", nearest=12),
    "points, within 150 km": StrainSettings(neighbours="radius", radius=150_000),
    "triangles": StrainSettings(mode="triangles"),
}


def show(name: str, quantities: list[Array]) -> None:
    known = [pairs[:, np.isfinite(pairs).all(axis=0)] for pairs in quantities]
    cells = (f"{pearsonr(*pairs)[0]:.3f}, {spearmanr(*pairs)[0]:.2f}" for pairs in known)
    print(f"| {name} | {known[0].shape[1]} | {' | '.join(cells)} |")


def main() -> None:
    positions = read_points(read_table(FOLDER / "points.csv"))
    picks = "v_east=v_grid_east, v_north=v_grid_north"
    velocities = read_displacements(read_table(FOLDER / "velocities.csv"), picks, positions=positions)
    grid = np.genfromtxt(FOLDER / "expected_strain.csv", delimiter=",", names=True)
    print("| Mode | Places | Dilatation: Pearson, rank | Shear: Pearson, rank |\n" + "| --- " * 4 + "|")
    published = read_displacements(read_table(FOLDER / "velocities.csv"))
    places = read_places(read_table(FOLDER / "expected_strain.csv"), onto=published)
    values = strain(published, StrainSettings("grid", places=places)).elements.tensors.values
    show("grid, at its own places", [np.array([values[ours], grid[theirs]]) for ours, theirs in QUANTITIES])
    for name, settings in SETTINGS.items():
        elements = strain(velocities, settings).elements
        theirs = {name: griddata((grid["east"], grid["north"]), grid[name], elements.centres) for _, name in QUANTITIES}
        show(name, [np.array([elements.tensors.values[ours], theirs[other]]) for ours, other in QUANTITIES])


if __name__ == "__main__":
    main()

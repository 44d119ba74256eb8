"""Correlates our strain rates in the Aegean with StrainTool's published grid.

scripts/run scripts/benchmarks/aegean.py
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.interpolate import griddata
from scipy.stats import pearsonr, spearmanr

from netdeform.core import StrainSettings, read_displacements, read_points, read_table, strain

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "aegean_gnss"
SETTINGS = {
    "points, Delaunay": StrainSettings(),
    "points, 12 nearest": StrainSettings(neighbours="nearest", nearest=12),
    "points, within 150 km": StrainSettings(neighbours="radius", radius=150_000),
    "triangles": StrainSettings(mode="triangles"),
}


def main() -> None:
    positions = read_points(read_table(FOLDER / "points.csv"))
    picks = "v_east=v_grid_east, v_north=v_grid_north"
    velocities = read_displacements(read_table(FOLDER / "velocities.csv"), picks, positions=positions)
    grid = np.genfromtxt(FOLDER / "expected_strain.csv", delimiter=",", names=True)
    print("| Neighbours | Places | Dilatation: Pearson, rank | Shear: Pearson, rank |\n" + "| --- " * 4 + "|")
    for name, settings in SETTINGS.items():
        elements, cells = strain(velocities, settings).elements, []
        for ours, theirs in (("dilatation", "dilatation"), ("shear", "max_shear")):
            pairs = np.array(
                [elements.tensors.values[ours], griddata((grid["east"], grid["north"]), grid[theirs], elements.centres)]
            )
            pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
            cells.append(f"{pearsonr(*pairs)[0]:.2f}, {spearmanr(*pairs)[0]:.2f}")
        print(f"| {name} | {pairs.shape[1]} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()

"""QGIS does not install a plugin's dependencies, so the plugin must load without them and say what to do."""

from __future__ import annotations

import importlib
import importlib.util
import sys

# A package can import while its compiled parts do not, so each part that is used is tried.
# pyproj is only looked for: importing it is slow, and most runs never need it.
REQUIRED = {
    "numpy": ("numpy.linalg", "numpy.random"),
    "scipy": ("scipy.linalg", "scipy.sparse.csgraph", "scipy.spatial", "scipy.special"),
    "shapely": ("shapely.geometry",),
    "pyproj": (),
}


def _is_installed(name: str) -> bool:
    try:
        return importlib.util.find_spec(name) is not None
    except (ImportError, ValueError):
        return False


def dependency_problem() -> str:
    """What keeps the plugin from working, and what to do about it; nothing if all is well."""
    missing = [name for name in REQUIRED if not _is_installed(name)]
    if missing:
        return advice(missing)
    for name, parts in REQUIRED.items():
        for part in parts:
            try:
                importlib.import_module(part)
            except Exception as error:  # a library built for another NumPy or processor fails in many ways
                return (
                    f"Network Deformation needs the Python package {name}, which is installed but broken: {part} "
                    f"fails to load ({error}). Update QGIS, or install the package again. "
                    f"{_how_to_install([name], sys.platform, again=True)}. Then restart QGIS."
                )
    return ""


def _how_to_install(names: list[str], platform: str, again: bool = False) -> str:
    pip = "pip install --force-reinstall --no-deps" if again else "pip install"
    if platform == "win32":
        return f"In the OSGeo4W Shell run: python -m {pip} {' '.join(names)}"
    if platform == "darwin":
        return f"Run the Python inside QGIS.app (Contents/MacOS) with: -m {pip} {' '.join(names)}"
    apt = "apt reinstall" if again else "apt install"
    return f"On Debian or Ubuntu run: sudo {apt} {' '.join(f'python3-{name}' for name in names)}"


def advice(missing: list[str], platform: str = sys.platform) -> str:
    how = _how_to_install(missing, platform)
    return f"Network Deformation needs the Python packages: {', '.join(missing)}. {how}. Then restart QGIS."

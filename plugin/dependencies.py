"""QGIS does not install a plugin's dependencies, so the plugin must load without them and say what to do."""

from __future__ import annotations

import importlib
import importlib.util
import sys

REQUIRED = ("numpy", "scipy", "shapely", "pyproj")


def _is_usable(name: str) -> bool:
    try:
        # pyproj is only looked for: importing it is slow, and most runs never need it.
        return bool(importlib.util.find_spec(name) if name == "pyproj" else importlib.import_module(name))
    except (ImportError, ValueError):
        return False


def missing_packages() -> list[str]:
    return [name for name in REQUIRED if not _is_usable(name)]


def advice(missing: list[str], platform: str = sys.platform) -> str:
    names = " ".join(missing)
    if platform == "win32":
        how = f"In the OSGeo4W Shell run: python -m pip install {names}"
    elif platform == "darwin":
        how = f"Run the Python inside QGIS.app (Contents/MacOS) with: -m pip install {names}"
    else:
        how = f"On Debian or Ubuntu run: sudo apt install {' '.join(f'python3-{name}' for name in missing)}"
    return f"Network Deformation needs the Python packages: {', '.join(missing)}. {how}. Then restart QGIS."

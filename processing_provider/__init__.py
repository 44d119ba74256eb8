"""The Processing provider: algorithms that read QGIS's layers, call the core, and write its results."""

from pathlib import Path

ICON = str(Path(__file__).with_name("icon.svg"))
NAME = "Network Deformation"
MANUAL = Path(__file__).resolve().parent.parent / "docs"

"""What QGIS loads: the provider's registration, the menu and the icon."""

from pathlib import Path

ICON = str(Path(__file__).with_name("icon.svg"))
NAME = "Network Deformation"

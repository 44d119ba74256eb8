"""Network Deformation, a QGIS Processing plugin. `netdeform.core` also works without QGIS."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point; `iface` is None in qgis_process."""
    from .plugin.main import NetworkDeformation

    return NetworkDeformation(iface)

"""A map sheet as a PDF, in a project file of its own, and in the open project."""

from __future__ import annotations

import hashlib
import secrets
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsLayoutExporter, QgsProject

from ...core.base.errors import DataError
from ...core.model.crs import Crs
from ..crs import is_local, qgis_crs
from ..outputs.destination_checks import same_file
from ..outputs.project import use_local_coordinates
from ..outputs.refreshing import layers_on
from .package import Package, open_package
from .sheet import PACKAGE, fill_sheet, fill_title_block, make_sheet, shown_layers, void_sheet

# The custom property in which a layout keeps the path of its PDF.
PDF = "netdeform/pdf"
# That in which it keeps the file's own kind of result and title block, to see when these change.
_MADE_FROM = "netdeform/origin"
_OTHER_KIND = "This sheet is out of date: {} now holds another kind of result. Export it again."


def add_sheet(project: Any, package: Package) -> Any:
    """Under a name of its own, so that a sheet that the user has edited stays. Layers that are missing are loaded."""
    layers: dict[str, Any] = {}
    for name in shown_layers(package):
        loaded = layers_on(project, package.path, package.tables[name])
        layers[name] = loaded[0] if loaded else _loaded(project, package.layer(name), len(layers))
    layout, manager = make_sheet(project, package, layers), project.layoutManager()
    title = package.summary.block.project or package.path.stem
    names = (title + (f" ({number})" if number > 1 else "") for number in range(1, 100_000))
    layout.setName(next(name for name in names if manager.layoutByName(name) is None))
    layout.setCustomProperty(_MADE_FROM, _origin(open_package(package.path)))
    manager.addLayout(layout)
    return layout


def _loaded(project: Any, layer: Any, position: int) -> Any:
    if layer.isSpatial() and is_local(layer.crs()):
        layer.setCrs(qgis_crs(Crs()))
        use_local_coordinates(project)
    elif layer.isSpatial() and not project.crs().isValid():
        project.setCrs(layer.crs())
    project.addMapLayer(layer, False)
    project.layerTreeRoot().insertLayer(position, layer)
    return layer


def own_project(package: Package) -> tuple[Any, Any]:
    project = QgsProject()
    return project, add_sheet(project, package)


def pdf_bytes(layout: Any) -> bytes:
    settings = QgsLayoutExporter.PdfExportSettings()
    settings.appendGeoreference = False
    # Since QGIS 3.40; before, a layout's own labels were always text that can be searched.
    if hasattr(getattr(Qgis, "TextRenderFormat", None), "PreferText"):
        settings.textRenderFormat = Qgis.TextRenderFormat.PreferText
    with tempfile.TemporaryDirectory() as folder:
        path, exporter = Path(folder) / "sheet.pdf", QgsLayoutExporter(layout)
        if exporter.exportToPdf(str(path), settings) != QgsLayoutExporter.ExportResult.Success:
            raise DataError(f"SHEET: QGIS could not print the layout to {folder}; is the disk full?")
        return path.read_bytes()


def project_bytes(project: Any, path: Path) -> bytes:
    """Written beside its place, as the path to the GeoPackage is relative to that."""
    trial = path.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not project.write(str(trial)):
            raise DataError(f"LAYOUT: {path} cannot be written ({project.error()})")
        return trial.read_bytes()
    finally:
        for each in trial.parent.glob(f"{trial.stem}*"):
            each.unlink()


def sheets_of(project: Any, path: Path | None = None) -> list[Any]:
    """The project's sheets of one GeoPackage, or of any."""
    layouts = (
        [each for each in project.layoutManager().printLayouts() if each.customProperty(PACKAGE)] if project else []
    )
    return [each for each in layouts if path is None or same_file(_package_of(each), path)]


def _package_of(layout: Any) -> Path:
    """That which its map draws, since the project may have moved."""
    item = layout.itemById("map")
    paths = (Path(layer.source().partition("|")[0]) for layer in (item.layers() if item else ()))
    return next((path for path in paths if path.suffix == ".gpkg"), Path(layout.customProperty(PACKAGE)))


def _origin(package: Package) -> str:
    return f"{package.summary.title}|{hashlib.sha256(repr(package.summary.block).encode()).hexdigest()}"


def refresh_sheets(project: Any, path: Path | None = None) -> None:
    """Last month's headline must not stand over this month's map."""
    for layout in (each for each in sheets_of(project, path) if _package_of(each).is_file()):
        package = open_package(_package_of(layout))
        before, now = layout.customProperty(_MADE_FROM, ""), _origin(package)
        if before.partition("|")[0] != package.summary.title:
            void_sheet(layout, _OTHER_KIND.format(package.path.name))
            layout.setCustomProperty(PDF, "")
            continue
        fill_sheet(layout, package)
        if before != now:
            fill_title_block(layout, package.summary)
            layout.setCustomProperty(_MADE_FROM, now)

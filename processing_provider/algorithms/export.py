"""netdeform:export"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis import utils

from ...core.base.errors import DataError
from ...core.writers.workbook import client_workbook
from ..handover.drawing import drawing_bytes
from ..handover.package import open_package
from ..handover.printing import PDF, add_sheet, own_project, pdf_bytes, project_bytes
from ..handover.seal import refuse_to_replace, sealed, sealed_drawing
from ..parameters import common, title
from ..parameters import declare as p
from ..run import Run
from ..translation import tr
from .base import Algorithm

_SUFFIXES = {"SHEET": (".pdf",), "WORKBOOK": (".xlsx",), "DRAWING": (".dxf",), "LAYOUT": (".qgz",)}
_TABLES = ("series", "velocities", "displacements", "pairs")


class Export(Algorithm):
    ID, GROUP, PAGE = "export", "analysis", "client.md"
    TITLE = tr("Export for the client")
    HELP = tr(
        "Makes a map sheet, a workbook and a drawing from the GeoPackage of an analysis or a series.\n"
        "The <b>sheet</b> has the verdict, a title block, a legend, a scale bar and a scale for the arrows. It is a "
        "QGIS layout, which you can open and edit; its texts follow each update. The <b>workbook</b> has each point by "
        "epoch, rounded. The <b>drawing</b> has points, arrows and ellipses for CAD.\n"
        "The title block is that of the analysis, unless you fill it in here."
    )

    def declare(self) -> list[p.Parameter]:
        return [
            p.file("INPUT", tr("GeoPackage of the result"), "GeoPackage (*.gpkg)"),
            *title.title_parameters(),
            p.flag("LOAD_LAYOUT", tr("Add the sheet to the project's layouts"), default=True),
            p.destination("SHEET", tr("Map sheet"), "PDF files (*.pdf)"),
            p.destination("WORKBOOK", tr("Workbook"), "Excel workbooks (*.xlsx)", by_default=False),
            p.destination("DRAWING", tr("Drawing"), "DXF files (*.dxf)", by_default=False),
            p.destination("LAYOUT", tr("Project with the sheet, to edit"), "QGIS projects (*.qgz)", by_default=False),
            *common.verdict_results(),
        ]

    def flags(self) -> Any:
        """Layouts belong on the main thread."""
        return super().flags() | self.Flag.FlagNoThreading

    def compute(self, run: Run) -> None:
        paths = {name: path for name in _SUFFIXES if (path := run.outputs.path_of(name))}
        project = run.context.project() if utils.iface is not None and run.flag("LOAD_LAYOUT") else None
        if not paths and not project:
            raise DataError(f"give a file for at least one of {', '.join(_SUFFIXES)}")
        for name, path in paths.items():
            if path.suffix.lower() not in _SUFFIXES[name]:
                raise DataError(f"{name}: {path.name} must end in {' or '.join(_SUFFIXES[name])}")
            if name in ("WORKBOOK", "LAYOUT", "DRAWING"):
                refuse_to_replace(name, path)
        package = open_package(Path(run.text("INPUT").partition("|")[0]).absolute())
        summary = replace(package.summary, block=run.title_block().over(package.summary.block))
        package = replace(package, summary=summary)
        if "WORKBOOK" in paths:
            tables = {name: package.rows(name) for name in _TABLES}
            run.outputs.add_file("WORKBOOK", sealed(client_workbook(summary, tables)))
        run.progress(0.3)
        if "DRAWING" in paths:
            run.outputs.add_file("DRAWING", sealed_drawing(drawing_bytes(package)))
        run.progress(0.5)
        if "LAYOUT" in paths or ("SHEET" in paths and not project):
            own, layout = own_project(package)
            if "LAYOUT" in paths:
                run.outputs.add_file("LAYOUT", sealed(project_bytes(own, paths["LAYOUT"])))
        if project:
            layout = add_sheet(project, package)
            layout.setCustomProperty(PDF, str(paths.get("SHEET", "")))
        if "SHEET" in paths:
            run.outputs.add_file("SHEET", pdf_bytes(layout))
        run.results.update(VERDICT=summary.headline, STATUS=summary.status, WARNINGS="")

"""The title block of reports and map sheets."""

from __future__ import annotations

from ..translation import tr
from . import declare as p


def title_parameters() -> list[p.Parameter]:
    images = "Images (*.png *.jpg *.jpeg *.svg)"
    return [
        p.text("PROJECT_NAME", tr("Project")),
        p.text("CLIENT", tr("Client")),
        p.text("AUTHOR", tr("Prepared by")),
        p.file("LOGO", tr("Logo"), images, tr("For the title block: PNG, JPEG or SVG."), optional=True),
    ]

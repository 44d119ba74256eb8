"""Shows the manual that comes with the plugin."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QImage, QTextCursor, QTextDocument
from qgis.PyQt.QtWidgets import QDialog, QTextBrowser, QVBoxLayout

from ...processing_provider import MANUAL, NAME

_PICTURE_WIDTH = 820
_SMOOTH = Qt.TransformationMode.SmoothTransformation


class Manual(QDialog):
    """Most systems would open its pages as plain text, if at all."""

    def __init__(self, page: str, parent: Any) -> None:
        super().__init__(parent)
        self.setWindowTitle(NAME)
        self.resize(_PICTURE_WIDTH + 90, 760)
        self.browser = QTextBrowser()
        self.browser.setOpenLinks(False)
        self.browser.anchorClicked.connect(self._follow)
        QVBoxLayout(self).addWidget(self.browser)
        self._page = MANUAL / page
        self._follow(QUrl(page))

    def _follow(self, link: QUrl) -> None:
        if link.scheme():
            QDesktopServices.openUrl(link)
            return
        page = self._page.parent / link.path() if link.path() else self._page
        if not page.is_file():
            return
        self._page, document = page, self.browser.document()
        document.setMarkdown(page.read_text(encoding="utf-8"))
        for path in (MANUAL / "images").glob("*.png"):
            name = QUrl(path.relative_to(MANUAL).as_posix())
            if name.toString() in document.toHtml():
                picture = QImage(str(path))
                shown = picture.scaledToWidth(min(_PICTURE_WIDTH, picture.width()), _SMOOTH)
                document.addResource(QTextDocument.ResourceType.ImageResource, name, shown)
        document.markContentsDirty(0, document.characterCount())
        self.browser.moveCursor(QTextCursor.MoveOperation.Start)

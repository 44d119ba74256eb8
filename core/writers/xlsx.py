"""A workbook for people to read: GDAL's writer sets no widths, headings or number formats."""

from __future__ import annotations

import io
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

PLAIN, HEADING, WRAPPED, NUMBER, WARNING, ALARM, FINE_NUMBER = range(7)
# The looks of a number, and the same with a question mark after it.
DOUBTED = {NUMBER: 7, WARNING: 8, ALARM: 9}
_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_FILLS = "".join(
    f'<fill><patternFill patternType="solid"><fgColor rgb="FF{colour}"/></patternFill></fill>'
    for colour in ("E4E7EB", "FFE699", "F4A582")
)
_TOP = '<alignment vertical="top" wrapText="1"/>'
# In the order of the looks above: the number format, the font, the fill, and the alignment.
_LOOKS = (
    (0, 0, 0, ""),
    (0, 1, 2, _TOP),
    (0, 0, 0, _TOP),
    (164, 0, 0, ""),
    (164, 0, 3, ""),
    (164, 1, 4, ""),
    (165, 0, 0, ""),
    (166, 0, 0, ""),
    (166, 0, 3, ""),
    (166, 1, 4, ""),
)
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><numFmts count="3"><numFmt numFmtId="164" formatCode="0.0"/>'
    '<numFmt numFmtId="165" formatCode="0.00"/><numFmt numFmtId="166" formatCode="0.0&quot; ?&quot;"/>'
    '</numFmts><fonts count="2">'
    '<font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="5"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>'
    f'{_FILLS}</fills><borders count="1"><border/></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    f'<cellXfs count="{len(_LOOKS)}">'
    + "".join(
        f'<xf numFmtId="{form}" fontId="{font}" fillId="{fill}" borderId="0" xfId="0" applyNumberFormat="1" '
        f'applyFont="1" applyFill="1" applyAlignment="1">{alignment}</xf>'
        for form, font, fill, alignment in _LOOKS
    )
    + "</cellXfs></styleSheet>"
)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")

Cell = tuple["str | float | None", int]


@dataclass(frozen=True)
class Sheet:
    """Each cell is its value and its look. The first row and column of a table stay in view."""

    name: str
    rows: Sequence[Sequence[Cell]]
    widths: Sequence[float]
    is_table: bool = True


def _column(number: int) -> str:
    return (_column(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def _cells(number: int, row: Sequence[Cell], texts: dict[str, int]) -> Iterator[str]:
    for k, (value, look) in enumerate(row):
        place = f'r="{_column(k)}{number}" s="{look}"'
        if isinstance(value, str):
            yield f'<c {place} t="s"><v>{texts.setdefault(value, len(texts))}</v></c>'
        elif value is not None and math.isfinite(value):
            yield f"<c {place}><v>{value + 0.0!r}</v></c>"


def _sheet(sheet: Sheet, texts: dict[str, int]) -> str:
    pane = '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/>'
    widths = "".join(
        f'<col min="{k}" max="{k}" width="{width}" customWidth="1"/>' for k, width in enumerate(sheet.widths, 1)
    )
    rows = "".join(f'<row r="{k}">{"".join(_cells(k, row, texts))}</row>' for k, row in enumerate(sheet.rows, 1))
    return (
        f'<worksheet xmlns="{_MAIN}"><sheetViews><sheetView workbookViewId="0">{pane if sheet.is_table else ""}'
        f"</sheetView></sheetViews><cols>{widths}</cols><sheetData>{rows}</sheetData></worksheet>"
    )


def _links(targets: dict[str, str]) -> str:
    links = (
        f'<Relationship Id="rId{k}" Type="{_LINKS}/{kind}" Target="{target}"/>'
        for k, (target, kind) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_PACKAGE}/relationships">{"".join(links)}</Relationships>'


def workbook_bytes(sheets: Sequence[Sheet]) -> bytes:
    texts: dict[str, int] = {}
    parts = {f"worksheets/sheet{k}.xml": _sheet(sheet, texts) for k, sheet in enumerate(sheets, 1)}
    kinds = {**dict.fromkeys(parts, "worksheet"), "styles.xml": "styles", "sharedStrings.xml": "sharedStrings"}
    shared = "".join(f'<si><t xml:space="preserve">{escape(_NOT_IN_XML.sub("", text))}</t></si>' for text in texts)
    names = "".join(
        f'<sheet name="{escape(sheet.name)}" sheetId="{k}" r:id="rId{k}"/>' for k, sheet in enumerate(sheets, 1)
    )
    parts.update({"styles.xml": _STYLES, "sharedStrings.xml": f'<sst xmlns="{_MAIN}">{shared}</sst>'})
    parts["workbook.xml"] = f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}"><sheets>{names}</sheets></workbook>'
    types = "".join(
        f'<Override PartName="/xl/{name}" ContentType="{_TYPE}.{kind}+xml"/>'
        for name, kind in {"workbook.xml": "sheet.main", **kinds}.items()
    )
    files = {
        "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types"><Default Extension="rels" '
        f'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>{types}</Types>',
        "_rels/.rels": _links({"xl/workbook.xml": "officeDocument"}),
        "xl/_rels/workbook.xml.rels": _links(kinds),
        **{f"xl/{name}": part for name, part in parts.items()},
    }
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{text}')
    return stream.getvalue()

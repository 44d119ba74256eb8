"""A workbook for people to read: GDAL's writer sets no widths, headings or number formats."""

from __future__ import annotations

import io
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from textwrap import wrap

PLAIN, HEADING, WRAPPED, NUMBER, WARNING, ALARM, FINE_NUMBER, NUMBER_HEADING = range(8)
# The looks of a number, and the same with a question mark after it.
DOUBTED = {NUMBER: 8, WARNING: 9, ALARM: 10}
_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_FILLS = "".join(
    f'<fill><patternFill patternType="solid"><fgColor rgb="FF{colour}"/></patternFill></fill>'
    for colour in ("E4E7EB", "FFE699", "F4A582")
)
_TOP = '<alignment horizontal="left" indent="1" vertical="top" wrapText="1"/>'
# In the order of the looks above: the number format, the font, the fill, and the alignment.
_LOOKS = (
    (0, 0, 0, '<alignment horizontal="left" indent="1"/>'),
    (0, 1, 2, _TOP),
    (0, 0, 0, _TOP),
    (164, 0, 0, ""),
    (164, 0, 3, ""),
    (164, 1, 4, ""),
    (165, 0, 0, ""),
    (0, 1, 2, '<alignment horizontal="right" vertical="top" wrapText="1"/>'),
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
# A line's height in points; and the most characters that are shrunk onto one printed page.
_LINE, _PAGE_WIDTH = 15, 260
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


def _row(number: int, row: Sequence[Cell], widths: Sequence[float], texts: dict[str, int]) -> str:
    """Not every program makes a row as high as its wrapped text."""
    lines = max(
        len(wrap(value, int(width) - 2)) if isinstance(value, str) and look in (HEADING, WRAPPED, NUMBER_HEADING) else 1
        for (value, look), width in zip(row, widths)
    )
    height = f' ht="{_LINE * lines}" customHeight="1"' if lines > 1 else ""
    return f'<row r="{number}"{height}>{"".join(_cells(number, row, texts))}</row>'


def _sheet(sheet: Sheet, texts: dict[str, int]) -> str:
    pane = '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/>'
    widths = "".join(
        f'<col min="{k}" max="{k}" width="{width}" customWidth="1"/>' for k, width in enumerate(sheet.widths, 1)
    )
    rows = "".join(_row(k, row, sheet.widths, texts) for k, row in enumerate(sheet.rows, 1))
    fitting = f'<sheetPr><pageSetUpPr fitToPage="{int(sum(sheet.widths) <= _PAGE_WIDTH)}"/></sheetPr>'
    page = '<pageSetup paperSize="9" orientation="landscape" fitToHeight="0"/>'
    page += "<headerFooter><oddHeader>&amp;L&amp;A</oddHeader></headerFooter>"  # the sheet's name, at the left
    return (
        f'<worksheet xmlns="{_MAIN}">{fitting}'
        f'<sheetViews><sheetView workbookViewId="0">{pane if sheet.is_table else ""}'
        f"</sheetView></sheetViews><cols>{widths}</cols>"
        f"<sheetData>{rows}</sheetData>{page}</worksheet>"
    )


def _printed_titles(number: int, name: str) -> str:
    """The first column and row stand on every page."""
    cells = escape(f"'{name}'!$A:$A,'{name}'!$1:$1")
    return f'<definedName name="_xlnm.Print_Titles" localSheetId="{number}">{cells}</definedName>'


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
    titles = "".join(_printed_titles(k, sheet.name) for k, sheet in enumerate(sheets) if sheet.is_table)
    titles = f"<definedNames>{titles}</definedNames>" if titles else ""
    parts["workbook.xml"] = f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}"><sheets>{names}</sheets>{titles}</workbook>'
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

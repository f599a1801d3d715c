"""Write workbooks in each format, by its specification. A sheet is {(row, column): value}."""

import csv
import io
import struct
import zipfile
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

import xlwt

FORMATS = ("csv", "xlsx", "xlsb", "xls", "ods")
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


class Special(NamedTuple):
    kind: str  # error, unsaved, date or blank


ERROR, UNSAVED, DATE, BLANK = map(Special, ("error", "unsaved", "date", "blank"))


class Shown(NamedTuple):
    """A number with one of `CODES` for its format, and the text that a spreadsheet shows for it."""

    number: float
    code: str
    text: str


CODES = ["0%", '0" °F"', "0.0\\ \\M\\W", '0.0," MW"', "[h]:mm", '#,##0 "€"']
_FIRST_CODE, _FIRST_STYLE = 164, 2


class Cells(dict):
    """A sheet with hidden rows, and with merged cells as (top, bottom, left, right)."""

    def __init__(self, cells, hidden=(), merged=()):
        super().__init__(cells)
        self.hidden, self.merged = hidden, merged


def cells_of(rows, top=0, left=0):
    return {
        (top + r, left + c): x for r, row in enumerate(rows) for c, x in enumerate(row) if x != ""
    }


def book(ending, sheets):
    """The file's bytes."""
    sheets = {name: x if isinstance(x, Cells) else Cells(x) for name, x in sheets.items()}
    return {"csv": _csv, "xlsx": _xlsx, "xlsb": _xlsb, "xls": _xls, "ods": _ods}[ending](sheets)


def _by_row(cells):
    rows = {}
    for (row, column), value in sorted(cells.items()):
        rows.setdefault(row, {})[column] = value
    return rows


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def _csv(sheets):
    rows, text = _by_row(next(iter(sheets.values()))), io.StringIO()
    shown = {ERROR: "#DIV/0!", DATE: "2024-05-01", BLANK: ""}
    width = 1 + max(max(row) for row in rows.values())
    lines = (
        [rows.get(at, {}).get(x, "") for x in range(width * (at in rows))]
        for at in range(max(rows) + 1)
    )
    csv.writer(text).writerows([shown.get(x, x) for x in line] for line in lines)
    return text.getvalue().encode()


def _links(*links):
    each = (
        f'<Relationship Id="{x}" Type="{_RELATIONS}/{kind}" Target="{to}"/>'
        for x, kind, to in links
    )
    return f"<Relationships>{''.join(each)}</Relationships>"


def _package(ending, workbook, styles, sheets):
    """Its parts lie outside the usual folder, as the standard allows."""
    links = [(f"s{at}", "worksheet", f"../tabs/{at}.{ending}") for at in range(len(sheets))]
    return zipped(
        {
            "_rels/.rels": _links(("b", "officeDocument", f"/book/main.{ending}")),
            f"book/main.{ending}": workbook,
            f"book/styles.{ending}": styles,
            f"book/_rels/main.{ending}.rels": _links(*links, ("y", "styles", f"styles.{ending}")),
            **{f"tabs/{at}.{ending}": sheet for at, sheet in enumerate(sheets)},
        }
    )


def _name(row, column):
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def _xlsx(sheets):
    def cell(row, column, value, placed):
        rest = {
            ERROR: ' t="e"><x:v>#DIV/0!</x:v>', UNSAVED: "><x:f>1+1</x:f>",
            DATE: ' s="1"><x:v>45413</x:v>', BLANK: ' s="1">',
        }.get(value) or f"><x:v>{value}</x:v>"  # fmt: skip
        if isinstance(value, str):
            rest = f' t="inlineStr"><x:is><x:r><x:t>{escape(value)}</x:t></x:r></x:is>'
        if isinstance(value, Shown):
            rest = f' s="{_FIRST_STYLE + CODES.index(value.code)}"><x:v>{value.number}</x:v>'
        return "<x:c" + f" r='{_name(row, column)}'" * placed + f"{rest}</x:c>"

    def sheet(cells):
        rows = (
            f'<x:row r="{at + 1}" hidden="{int(at in cells.hidden)}">'
            + "".join(cell(at, c, x, c - 1 not in row) for c, x in row.items())
            + "</x:row>"
            for at, row in _by_row(cells).items()
        )
        merges = (
            f'<x:mergeCell ref="{_name(a, c)}:{_name(b, d)}"/>' for a, b, c, d in cells.merged
        )
        data = f"<x:sheetData>{''.join(rows)}</x:sheetData>{''.join(merges)}"
        return f'<x:worksheet xmlns:x="x">{data}</x:worksheet>'

    tabs = "".join(f'<sheet name={quoteattr(x)} r:id="s{at}"/>' for at, x in enumerate(sheets))
    codes = dict(enumerate(CODES, _FIRST_CODE))
    own = "".join(f'<numFmt numFmtId="{at}" formatCode={quoteattr(x)}/>' for at, x in codes.items())
    used = "".join(f'<xf numFmtId="{at}"/>' for at in (0, 16, *codes))
    styles = f"<styleSheet><numFmts>{own}</numFmts><cellXfs>{used}</cellXfs></styleSheet>"
    workbook = f'<workbook xmlns:r="r"><sheets>{tabs}</sheets></workbook>'
    return _package("xml", workbook, styles, list(map(sheet, sheets.values())))


def _xlsb(sheets):
    def record(kind, body=b""):
        small = (
            bytes([x]) if x < 128 else bytes([x & 127 | 128, x >> 7]) for x in (kind, len(body))
        )
        return b"".join(small) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def cell(column, value):
        if isinstance(value, Shown):
            style = _FIRST_STYLE + CODES.index(value.code)
            return record(5, struct.pack("<IId", column, style, value.number))
        head = struct.pack("<II", column, value == DATE)
        if isinstance(value, str):
            return record(6, head + wide(value))
        if isinstance(value, int):
            return record(2, head + struct.pack("<i", value << 2 | 2))
        special = {ERROR: (11, b"\x07"), BLANK: (1, b""), DATE: (5, struct.pack("<d", 45413))}
        kind, body = special.get(value) or (5, struct.pack("<d", value))
        return record(kind, head + body)

    def sheet(cells):
        return b"".join(
            record(0, struct.pack("<IIHBB", at, 0, 300, 0, 0x10 if at in cells.hidden else 0))
            + b"".join(map(cell, row, row.values()))
            for at, row in _by_row(cells).items()
        ) + b"".join(record(176, struct.pack("<4I", *merge)) for merge in cells.merged)

    tabs = b"".join(record(156, bytes(8) + wide(f"s{at}") + wide(x)) for at, x in enumerate(sheets))
    codes = dict(enumerate(CODES, _FIRST_CODE))
    own = b"".join(record(44, struct.pack("<H", at) + wide(x)) for at, x in codes.items())
    used = b"".join(record(47, struct.pack("<HH", 0, x)) for x in (0, 16, *codes))
    styles = own + record(617) + used + record(618)
    return _package("bin", tabs, styles, list(map(sheet, sheets.values())))


def _xls(sheets):
    workbook, file, date = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="d-mmm")
    for name, cells in sheets.items():
        sheet = workbook.add_sheet(name)
        for (row, column), value in cells.items():
            if value == ERROR:
                sheet.row(row).set_cell_error(column, "#DIV/0!")
            elif isinstance(value, Shown):
                sheet.write(row, column, value.number, xlwt.easyxf(num_format_str=value.code))
            elif isinstance(value, Special):
                sheet.write(row, column, 45413 if value == DATE else None, date)
            else:
                sheet.write(row, column, value)
        for row in cells.hidden:
            sheet.row(row).hidden = True
        sheet.merged_ranges.extend(cells.merged)
    workbook.save(file)
    return file.getvalue()


def _ods(sheets):
    def cell(placed):
        value, spans = placed
        inner = {
            ERROR: 'calcext:value-type="error"><text:p>#DIV/0!</text:p>', BLANK: ">",
            UNSAVED: 'table:formula="of:=1+1">',
            DATE: 'office:value-type="date" office:date-value="2024-05-01">',
        }.get(value) or f'office:value-type="float" office:value="{value}">'  # fmt: skip
        if isinstance(value, str):
            note = "<office:annotation><text:p>a comment</text:p></office:annotation>"
            inner = f'office:value-type="string">{note}<text:p>{escape(value)}</text:p>'
        if isinstance(value, Shown):
            kind = {"0%": "percentage", "[h]:mm": "time"}.get(value.code, "float")
            inner = f'office:value-type="{kind}" office:value="{value.number}" '
            inner += f'office:time-value="PT{round(24 * value.number)}H00M00S">'
            inner += f"<text:p>{value.text}</text:p>"
        return f"<table:table-cell {spans}{inner}</table:table-cell>"

    def spaced(items, tag, what, write):
        text, last = [], -1
        for at, item in items.items():
            text += [f'<table:{tag} table:number-{what}-repeated="{at - last - 1}"/>'] * (
                at > last + 1
            )
            text.append(write(item))
            last = at
        return "".join(text)

    def row(placed):
        cells, hidden = placed
        start = '<table:table-row table:visibility="collapse">' if hidden else "<table:table-row>"
        return f"{start}{spaced(cells, 'table-cell', 'columns', cell)}</table:table-row>"

    def rows(cells):
        spans = {
            (a, c): f'table:number-rows-spanned="{b - a + 1}" '
            f'table:number-columns-spanned="{d - c + 1}" '
            for a, b, c, d in cells.merged
        }
        placed = _by_row({at: (value, spans.get(at, "")) for at, value in cells.items()})
        return {at: (own, at in cells.hidden) for at, own in placed.items()}

    tables = (
        f"<table:table table:name={quoteattr(name)}>"
        f"{spaced(rows(x), 'table-row', 'rows', row)}</table:table>"
        for name, x in sheets.items()
    )
    return zipped(
        {"content.xml": f"<office:document-content>{''.join(tables)}</office:document-content>"}
    )

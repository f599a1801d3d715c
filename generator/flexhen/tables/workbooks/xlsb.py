"""The sheets of an .xlsb file, by [MS-XLSB]."""

import functools
import struct
from collections.abc import Iterator

from flexhen.tables.numbers import Cell
from flexhen.tables.workbooks.cells import ERRORS, Grid, Merge, Tab
from flexhen.tables.workbooks.formats import PLAIN, number_format
from flexhen.tables.workbooks.package import Package

_ROW, _BLANK, _SHORT_NUMBER, _SHARED, _RICH = 0, 1, 2, 7, 62
_ERROR, _TRUTH, _NUMBER, _TEXT = (3, 11), (4, 10), (5, 9), (6, 8)  # typed, and from a formula
_NEXT_CELL = range(12, 19)  # as 1 to 7, with no column of their own
_MERGE = 176
_HIDDEN = 0x10  # fDyZero, in the twelfth byte of a row
_STRING, _FORMAT, _STYLE, _SHEET, _CELL_STYLES = 19, 44, 47, 156, (617, 618)


class Xlsb:
    def __init__(self, package: Package, book: str) -> None:
        self._package, self.tabs, links = package, list[Tab](), package.links(book)
        for body in (body for kind, body in self._records(book) if kind == _SHEET):
            link_id, rest = _wide_text(body[8:])
            if (link := links.get(link_id)) and link.kind == "worksheet":
                read = functools.partial(self._sheet, link.part)
                self.tabs.append(Tab(_wide_text(rest)[0], bool(body[0]), read))
        strings = self._records(package.linked(book, "sharedStrings"))
        self._strings = [_wide_text(body[1:])[0] for kind, body in strings if kind == _STRING]
        codes, formats, of_cells = dict[int, str](), list[int](), False
        for kind, body in self._records(package.linked(book, "styles")):
            of_cells ^= kind in _CELL_STYLES
            if kind == _FORMAT:
                codes[struct.unpack_from("<H", body)[0]] = _wide_text(body[2:])[0]
            elif kind == _STYLE and of_cells:
                formats.append(struct.unpack_from("<H", body, 2)[0])
        self._formats = {at: number_format(number, codes) for at, number in enumerate(formats)}

    def _records(self, part: str | None) -> Iterator[tuple[int, bytes]]:
        """Each has its type and its length in seven bits a byte, and then its body."""
        content, at = self._package.read(part) if part else b"", 0
        while at < len(content):
            self._package.effort.step()
            kind, at = _small_number(content, at)
            length, at = _small_number(content, at)
            yield kind, content[at : at + length]
            at += length

    def _sheet(self, part: str) -> Grid:
        grid, row, column = Grid(self._package.effort), 0, -1
        for kind, body in self._records(part):
            if kind == _ROW:
                row, column = int.from_bytes(body[:4], "little"), -1
                if body[11:] and body[11] & _HIDDEN:
                    grid.hidden.append(range(row, row + 1))
            elif kind == _MERGE:
                top, bottom, left, right = struct.unpack_from("<4I", body)
                grid.merges.append(Merge(range(top, bottom + 1), range(left, right + 1)))
            elif kind < _NEXT_CELL.start or kind == _RICH:
                column = int.from_bytes(body[:4], "little")
                if kind != _BLANK:
                    grid.put(row, column, self._value(kind, body[4:]))
            elif kind in _NEXT_CELL:
                column += 1
                grid.put(row, column, self._value(kind - _NEXT_CELL.start + 1, body))
        return grid

    def _value(self, kind: int, body: bytes) -> Cell:
        style, body = int.from_bytes(body[:3], "little"), body[4:]
        if kind in (_SHORT_NUMBER, *_NUMBER):
            number = _short(body) if kind == _SHORT_NUMBER else struct.unpack_from("<d", body)[0]
            return self._formats.get(style, PLAIN).shown(number)
        if kind in (_RICH, *_TEXT):
            return _wide_text(body[kind == _RICH :])[0]
        if kind == _SHARED:
            return self._strings[int.from_bytes(body[:4], "little")]
        if kind in _ERROR:
            return ERRORS.get(body[0], "#N/A")
        return str(bool(body[0])) if kind in _TRUTH else ""


def _small_number(content: bytes, at: int) -> tuple[int, int]:
    value = 0
    for shift in (0, 7, 14, 21):
        value, at = value | (content[at] & 0x7F) << shift, at + 1
        if content[at - 1] < 0x80:
            break
    return value, at


def _short(body: bytes) -> float:
    """Thirty bits of a whole number or of a float, which may stand for hundredths."""
    (bits,) = struct.unpack_from("<i", body)
    number = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<ii", 0, bits & ~3))[0]
    return float(number / 100 if bits & 1 else number)


def _wide_text(body: bytes) -> tuple[str, bytes]:
    (length,) = struct.unpack_from("<i", body)
    end = 4 + 2 * max(length, 0)
    return body[4:end].decode("utf-16-le", errors="replace"), body[end:]

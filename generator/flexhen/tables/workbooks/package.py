"""A workbook's zip archive: its parts, the links between them, and their XML."""

import io
import posixpath
import urllib.parse
import zipfile
from collections.abc import Callable
from typing import NamedTuple
from xml.parsers import expat

from flexhen.files import MEGABYTE
from flexhen.tables.workbooks.cells import Effort, TooLarge

_MAX_UNPACKED = 200 * MEGABYTE
_MAX_PART = 60 * MEGABYTE  # of one that is not XML, and so is read whole
_MOST_BETWEEN_TAGS = 2 * MEGABYTE
Attributes = dict[str, str]


class Link(NamedTuple):
    kind: str  # the last word of its type, such as "worksheet"
    part: str


class Package:
    def __init__(self, content: bytes, effort: Effort) -> None:
        self._archive, self.effort = zipfile.ZipFile(io.BytesIO(content)), effort
        members = self._archive.infolist()
        if sum(member.file_size for member in members) > _MAX_UNPACKED:
            raise TooLarge
        # ECMA-376 compares the names of parts without regard to case.
        self._members = {x.filename.replace("\\", "/").lower().lstrip("/"): x for x in members}

    def has(self, part: str) -> bool:
        return part.lower() in self._members

    def read(self, part: str) -> bytes:
        if (member := self._members[part.lower()]).file_size > _MAX_PART:
            raise TooLarge
        return self._archive.read(member)

    def parse(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None] = lambda tag: None,
        text: Callable[[str], None] | None = None,
    ) -> None:
        """Tags come without their prefixes, and attributes with them."""
        parser, effort = expat.ParserCreate(), self.effort

        def opened(tag: str, attributes: Attributes) -> None:
            effort.step()
            start(tag.rpartition(":")[2], attributes)

        def refuse(*_: object) -> None:  # its entities could grow without end
            raise ValueError(f"{part} has a document type")

        parser.buffer_text, parser.StartDoctypeDeclHandler = True, refuse
        parser.StartElementHandler, parser.CharacterDataHandler = opened, text
        parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
        with self._archive.open(self._members[part.lower()]) as file:
            since, steps = 0, effort.steps
            while piece := file.read(1 << 18):
                parser.Parse(piece, False)
                since, steps = (since + len(piece)) * (steps == effort.steps), effort.steps
                if since > _MOST_BETWEEN_TAGS:
                    raise TooLarge
        parser.Parse(b"", True)

    def links(self, part: str = "") -> dict[str, Link]:
        """By id, of one part or of the whole package."""
        (folder, name), found = posixpath.split(part), {}

        def start(tag: str, given: Attributes) -> None:
            if tag == "Relationship":
                target = urllib.parse.unquote(given.get("Target", "")).replace("\\", "/")
                path = posixpath.normpath(posixpath.join("/", folder, target)).lstrip("/")
                found[given.get("Id", "")] = Link(given.get("Type", "").rpartition("/")[2], path)

        if self.has(listing := posixpath.join(folder, "_rels", f"{name}.rels")):
            self.parse(listing, start)
        return found

    def linked(self, part: str, kind: str) -> str | None:
        parts = (link.part for link in self.links(part).values() if link.kind == kind)
        return next(filter(self.has, parts), None)


def local(attributes: Attributes, name: str, default: str = "") -> str:
    """An attribute, whatever its prefix."""
    return next((x for key, x in attributes.items() if key.rpartition(":")[2] == name), default)

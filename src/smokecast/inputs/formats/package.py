"""The zip archive that holds a workbook's parts, and the links between them."""

import re
from collections.abc import Iterator
from posixpath import basename, dirname, join, normpath
from typing import IO, NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, iterparse, parse
from zipfile import ZipFile

from smokecast.inputs.formats.sheet import MAX_SHEET_BYTES, Unreadable, check_size

ESCAPED = re.compile("_x([0-9A-Fa-f]{4})_")


class Link(NamedTuple):
    """A link leads from one part to another, which may be absent."""

    key: str
    kind: str  # such as worksheet or styles
    part: str


class Package:
    """This class finds an archive's parts as spreadsheets do, whatever their case or slashes."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._parts = {_key(part.filename): part for part in archive.infolist()}
        for part in archive.infolist():
            check_size(part.file_size, MAX_SHEET_BYTES, packed=part.compress_size)
            if part.flag_bits & 1:
                raise Unreadable("is encrypted", "Save a copy without the password.")

    def __contains__(self, part: str) -> bool:
        return _key(part) in self._parts

    def open(self, part: str) -> IO[bytes]:
        """Open a part for reading."""
        return self._archive.open(self._parts[_key(part)])

    def tree(self, part: str) -> Element:
        """Parse the whole of a part."""
        with self.open(part) as file:
            return parse(file).getroot()

    def elements(self, part: str, tag: str) -> Iterator[Element]:
        """Stream a part's elements with one tag, freeing each after use."""
        with self.open(part) as file:
            for _, element in iterparse(file):
                if element.tag == tag:
                    yield element
                    element.clear()

    def links(self, part: str) -> list[Link]:
        """Return the links from a part, or from the package itself if `part` is empty."""
        listing = join(dirname(part), "_rels", basename(part) + ".rels")
        return [
            Link(
                link.get("Id", ""),
                basename(link.get("Type", "")),
                _key(join("/", dirname(part), link.get("Target", "").replace("\\", "/"))),
            )
            for link in (self.tree(listing) if listing in self else ())
        ]


def unescape(text: str) -> str:
    """Decode escapes such as _x000D_. Each is a unit of UTF-16, so an emoji takes two."""
    if "_x" not in text:
        return text
    units = ESCAPED.sub(lambda match: chr(int(match[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _key(name: str) -> str:
    return normpath(unquote(name).replace("\\", "/")).lstrip("/").lower()

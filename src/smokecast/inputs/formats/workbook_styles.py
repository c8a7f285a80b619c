"""An .xlsx workbook's styles, reduced to what can change the meaning of a cell."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

from smokecast.inputs.formats.number_formats import BUILT_IN
from smokecast.inputs.formats.package import unescape
from smokecast.inputs.formats.rich_text import Font
from smokecast.inputs.formats.workbook_layout import TRUE

# These only round or group, and most cells have one. Knowing so spares parsing their numbers.
PLAIN_CODE = re.compile(r"general|@|[#,]*0+(\.[0#]+)?|", re.IGNORECASE)


class Style(NamedTuple):
    """A style is a number format and a font."""

    code: str = ""  # empty if the format shows any number as it is
    font: Font = Font()


PLAIN = Style()


def cell_styles(tree: Element) -> dict[str, Style]:
    """Return the styles that are not plain, by the index that cells give."""
    codes = BUILT_IN | {
        int(each.attrib["numFmtId"]): _code(each) for each in tree.iterfind("{*}numFmts/{*}numFmt")
    }
    fonts = dict(enumerate(map(read_font, tree.iterfind("{*}fonts/{*}font"))))
    styles = (
        Style(
            codes.get(int(entry.get("numFmtId") or 0), ""),
            fonts.get(int(entry.get("fontId") or 0), PLAIN.font),
        )
        for entry in tree.iterfind("{*}cellXfs/{*}xf")
    )
    return {str(place): style for place, style in enumerate(styles) if style != PLAIN}


def reformatting(tree: Element) -> set[str]:
    """Return the index of each style for conditional formatting that changes what numbers say."""
    return {
        str(place)
        for place, entry in enumerate(tree.iterfind("{*}dxfs/{*}dxf"))
        if any(map(_code, entry.iterfind("{*}numFmt")))
    }


def read_font(element: Element) -> Font:
    """Read the font of a style, or of a run of text."""
    values = {child.tag.rpartition("}")[2]: child.get("val", "1") for child in element}
    level = values.get("vertAlign")
    return Font(level == "superscript", level == "subscript", values.get("strike") in TRUE)


def _code(number_format: Element) -> str:
    code = unescape(number_format.get("formatCode", ""))
    return "" if PLAIN_CODE.fullmatch(code) else code

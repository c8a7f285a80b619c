"""An OpenDocument spreadsheet's styles, in the terms that other workbooks use."""

import re
from collections.abc import Iterator
from functools import cache

from odfdo import Document, Element

from smokecast.inputs.formats.number_formats import DATE, TIME, YEARLESS_DATE
from smokecast.inputs.formats.rich_text import Font

MAX_ANCESTORS = 20  # A damaged style may be its own parent.


class Styles:
    """This class looks up what a named style says, itself or through its parents."""

    def __init__(self, document: Document) -> None:
        self._styles = {
            (style.get_attribute_string("style:family"), name): style
            for part in (document.styles, document.content)
            for style in part.get_elements("/*/office:styles/* | /*/office:automatic-styles/*")
            if (name := style.get_attribute_string("style:name"))
        }
        # Asked for each cell, of a few dozen styles.
        self.code, self.font = cache(self._code), cache(self._font)

    def is_hidden(self, table_style: str | None) -> bool:
        """Return whether a sheet's style hides it."""
        return self._find("table", table_style, "*/@table:display") == "false"

    def _code(self, cell_style: str | None) -> str:
        """Return the number format of a cell's style, as a format code."""
        name = self._find("table-cell", cell_style, "@style:data-style-name")
        if (style := self._styles.get((None, name or ""))) is None:
            return ""
        if style.tag == "number:boolean-style":
            return '"TRUE";"TRUE";"FALSE"'
        sections = []
        for choice in style.get_elements("style:map"):
            condition = choice.get_attribute_string("style:condition") or ""
            condition = condition.removeprefix("value()").replace("!=", "<>").strip()
            chosen = self._styles[None, choice.get_attribute_string("style:apply-style-name") or ""]
            sections.append(f"[{condition}]{_section(chosen)}")
        return ";".join([*sections, _section(style)]) or '""'

    def _font(self, family: str, name: str | None, inherited: Font) -> Font:
        """Return the font of a cell's or a span's style."""
        font = inherited
        if position := self._find(family, name, "*/@style:text-position"):
            # Either a word, or a percentage of the font's height.
            rise = position.replace("super", "1").replace("sub", "-1")
            height = float(re.split("[% ]", rise.strip())[0])
            font = font._replace(is_raised=height > 0, is_lowered=height < 0)
        if line := self._find(family, name, "*/@style:text-line-through-style"):
            font = font._replace(is_struck_out=line != "none")
        return font

    def _find(self, family: str, name: str | None, query: str) -> str | None:
        found = (
            str(value) for style in self._lineage(family, name) for value in style.xpath(query)
        )
        return next(found, None)

    def _lineage(self, family: str, name: str | None) -> Iterator[Element]:
        for _ in range(MAX_ANCESTORS):
            if (style := self._styles.get((family, name or ""))) is None:
                return
            yield style
            name = style.get_attribute_string("style:parent-style-name")


def _section(style: Element) -> str:
    """Translate a data style, apart from its conditions, to one section of a format code."""
    parts = style.get_elements("number:*")
    if style.tag == "number:date-style":
        tags = {part.tag for part in parts}
        if "number:year" in tags:
            return DATE
        return YEARLESS_DATE if tags & {"number:day", "number:month"} else TIME
    if style.tag == "number:time-style":
        return TIME
    code = ""
    for part in parts:
        match part.tag.removeprefix("number:"):
            case "number":
                code += _digits(part)
            case "scientific-number" | "fraction":
                code += "0"
            case "text-content":
                code += "@"
            case "text" | "currency-symbol":
                # Only in a percentage style does the sign multiply.
                scales = style.tag == "number:percentage-style" and "%" not in code
                code += _escaped(part.text).replace("\\%", "%", int(scales))
    return code


def _digits(number: Element) -> str:
    """Write the places for digits, with any text among them and any scaling."""
    least = number.get_attribute_integer("number:min-integer-digits")
    places = ["0"] * min(1 if least is None else least, 20) or ["#"]
    # Positions count digits from the right.
    texts = {
        min(text.get_attribute_integer("number:position") or 0, 20): _escaped(text.text)
        for text in number.get_elements("number:embedded-text")
    }
    places = ["#"] * (max(texts, default=0) + 1 - len(places)) + places
    whole = "".join(
        place + texts.get(len(places) - index, "") for index, place in enumerate(places, start=1)
    )
    decimals = ".#" if number.get_attribute_integer("number:decimal-places") else ""
    factor = float(number.get_attribute_string("number:display-factor") or 1)
    return whole + decimals + {1e3: ",", 1e6: ",,", 1e9: ",,,"}.get(factor, "")


def _escaped(text: str) -> str:
    return "".join(f"\\{character}" for character in text)

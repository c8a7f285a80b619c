"""Chooses the sheets of a workbook to read, and accounts for the others."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from smokecast.core.formatting import name_some
from smokecast.core.settings import InputSettings
from smokecast.inputs import layouts
from smokecast.inputs.formats.sheet import Sheet
from smokecast.inputs.layouts import Header, Kind

NUMBER = re.compile(r"\d+([.,]\d+)? ?%?( ?[(\[].*)?")


class Choice(NamedTuple):
    """A choice has the headers of the sheets to read, and what to tell the user."""

    headers: list[Header]
    warnings: list[str]
    interpretation: list[str]


def choose(file: str, sheets: Sequence[Sheet], kind: Kind, settings: InputSettings) -> Choice:
    """Choose the sheets that have the kind's header: its own, else the visible ones, else all."""
    headers = layouts.find_headers(sheets, kind, settings)
    own = [each for each in headers if kind.sheet and each.sheet.name == kind.sheet]
    chosen = own or [each for each in headers if not each.sheet.is_hidden] or headers
    if chosen[0].sheet.name is None:
        return Choice(chosen, [], [])

    read, whole = ([str(each.sheet.name) for each in some] for some in (chosen, headers))
    warnings = []
    if others := [name for name in whole if name not in read]:
        warnings.append(
            f"{file}: read the sheet {name_some(read)}, and passed over {name_some(others)}."
        )
    elif read[1:] and kind.sheet:
        warnings.append(f"{file}: read the sheets {name_some(read)} as one table.")

    lines = [f"{file}: read the sheet{'s' if read[1:] else ''} {', '.join(read)}."]
    for sheet in (each for each in sheets if each.name not in read):
        if sheet.name in whole:
            reason = f"only {kind.sheet} is read" if own else "it is hidden"
        else:
            reason, may_be_meant = _why_not(sheet, kind, settings)
            if may_be_meant:
                warnings.append(f"{file}: passed over the sheet {sheet.name}, as {reason}.")
        lines.append(f"  Passed over {sheet.name}, as {reason}.")
    return Choice(chosen, warnings, lines)


def _why_not(sheet: Sheet, kind: Kind, settings: InputSettings) -> tuple[str, bool]:
    """Return why a sheet has no table of this kind, and whether it may be meant as one."""
    if not sheet.head:
        return "it has no cells", False
    for other in (layouts.SURVEYS, layouts.POPULATION):
        if other.name != kind.name and layouts.likeness([sheet], other, settings) == 1:
            return f"it holds {other.name}", False
    has_numbers = any(
        sum(bool(NUMBER.fullmatch(cell.strip())) for cell in cells) > 1 for _, cells in sheet.head
    )
    header = layouts.closest(sheet, kind, settings)
    if header and header.likeness >= layouts.MIN_LIKENESS:
        is_meant = has_numbers or header.likeness > 0.5
        return f"it has no column {', '.join(header.missing)}", is_meant and not sheet.is_hidden
    return f"it has no header of {kind.name}", has_numbers and not sheet.is_hidden

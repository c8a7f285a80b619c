"""The ways in which a download fails, and how to tell an error that poses as a table."""

import re

MAX_QUOTED = 160  # characters


class Failure(Exception):
    """A file could not be fetched. The message is a sentence for the user."""


class Transient(Failure):
    """Another attempt may succeed, though not before the `wait` that the service has asked for."""

    def __init__(self, message: str, wait: float | None = None) -> None:
        super().__init__(message)
        self.wait = wait


class Advanced(Transient):
    """A download was cut off further on than before, so the attempt is not counted."""


class Absent(Failure):
    """The service has no such table, or nothing in it."""


class XmlAnswer(Failure):
    """The service sent XML in place of a table. That is an error, or a place in its queue."""

    def __init__(self, body: bytes) -> None:
        super().__init__(f"The service answered with an error: {quote(body)}")
        self.body = body


def refuse_markup(start: bytes) -> None:
    """Raise a failure if a body starts as no table does, whatever its status was."""
    start = start.removeprefix(b"\xef\xbb\xbf").lstrip()
    if not start:
        raise Transient("The service sent an empty answer.")
    if start.startswith(b"<"):
        if re.search(rb"<(!doctype html|html|h1)", start, re.IGNORECASE):
            raise Transient(f"The service sent a web page in place of data: {quote(start)}")
        raise XmlAnswer(start)


def quote(body: bytes) -> str:
    """Quote the start of a service's own words, without tags or control characters."""
    text = body[:20_000].decode(errors="replace")
    text = re.sub(r"<(script|style)\b.*?(</\1>|$)|<[^<>]*>", " ", text, flags=re.S | re.I)
    text = "".join(filter(str.isprintable, " ".join(text.split())))
    return f'"{text[:MAX_QUOTED]}{"..." if text[MAX_QUOTED:] else ""}"'

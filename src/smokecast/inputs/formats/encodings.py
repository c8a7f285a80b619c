"""Detects the encoding of a text file."""

import codecs
import re

MARKS = {
    # UTF-32's little-endian mark starts with UTF-16's.
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
WESTERN = "cp1252"
CODE_PAGES = [*(f"cp{number}" for number in (*range(1250, 1258), 874, 932, 949, 950)), "gb18030"]
# What another code page looks like in the Western one: symbols within words, or no plain letters.
NOT_WESTERN = re.compile("[a-z][£¥¦¨¬¯±³¹¼¾¿÷œ][a-z]|[^\x00-\x7f\xa0]{4}|\ufffd", re.IGNORECASE)

# Files that were pasted together mix UTF-8 with stray Western bytes.
OR_WESTERN = "smokecast.western"


def detect(sample: bytes, given: str | None) -> tuple[str, str | None]:
    """Return the encoding, and a warning if it is a guess. `given` applies if not Unicode."""
    for marks, encoding in MARKS.items():
        if sample.startswith(marks):
            return encoding, None
    start = sample[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be", None
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError as error:
        if given:
            return given, None
        return _guess(sample[max(0, error.start - 40) :][:500_000])
    return "utf-8", None


def _guess(sample: bytes) -> tuple[str, str]:
    """Guess a legacy encoding. Only titles and names are not ASCII, so an error only misspells."""
    cells = dict.fromkeys(re.split(rb"[,;\t\r\n]", sample))
    words = [cell for cell in cells if not cell.isascii()]
    encoding, name = "utf-8", WESTERN
    if NOT_WESTERN.search(b" ".join(words).decode(encoding, OR_WESTERN)):
        from charset_normalizer import from_bytes

        best = from_bytes(b" ".join(words), cp_isolation=CODE_PAGES).best()
        encoding, name = (best.encoding, best.encoding) if best else (encoding, name)
    example = words[0].decode(encoding, OR_WESTERN).strip()[:60]
    return encoding, (
        f"is not UTF-8, and was read as {name}. If '{example}' is misspelt, give --encoding."
    )


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Decode bytes that are not valid UTF-8 as Windows-1252."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


codecs.register_error(OR_WESTERN, _as_western)

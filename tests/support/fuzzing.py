"""A seeded mutation fuzzer. Whatever a file holds, reading it gives rows or a refusal, promptly."""

import json
import random
import re
import signal
from collections import Counter
from contextlib import contextmanager
from functools import cache

from smokecast.inputs import layouts, reference
from smokecast.inputs.formats.sheet import Unreadable
from smokecast.inputs.publishers import as_estimates
from smokecast.inputs.publishers.as_surveys import Downloads
from smokecast.inputs.reading import Reading
from tests.support import downloads
from tests.support import format_samples as samples
from tests.support.format_files import read, unzipped, zipped

HANG_CPU_SECONDS = 20
_countries = cache(reference.countries)
SAMPLES = {
    "text": lambda _: samples.texts(),
    "json": lambda _: [each.encode() for each in _json_samples()],
    "xlsx": lambda _: [samples.xlsx(), samples.xlsx(date_1904=True, use_zip64=True)],
    "ods": lambda _: [samples.ods()],
    "parquet": lambda _: [samples.parquet()],
    "xls": lambda _: [samples.xls()],
    "stata_and_spss": lambda folder: [
        *map(samples.stata, (114, 117, 118)),
        samples.spss(folder / "sample.sav", row_compress=True),
        samples.spss(folder / "sample.zsav", compress=True),
    ],
}
AWKWARD = [
    *b"0 -1 1 0.5 60 1e308 -1e308 1e-320 nan inf 99999999999 2958466 9 x true A0 XFE1 a1".split(),
    *b"A1:XFD1048576 B9:A1 s str inlineStr d e b n date time percentage boolean string".split(),
    *b"_xD83D_ _x0000_ ../.. / % ; ;;; [ [>] [$ [h] 0,,,,, 0%%% 0/0 E+0 \\ * _ @ . , ? #".split(),
    *b"&quot; &#10; &lt; \" ' \r \n \t | \0 \xff \xef\xbb\xbf \xff\xfe".split(b" "),
    *("²", "٣", "\u2028", "9999-12-31T23:59:59", "P999999999D", "", " ", "9" * 5000),
]
AWKWARD = [each.encode() if isinstance(each, str) else each for each in AWKWARD]
JSON_PIECE = re.compile(rb'"[^"]*"|[\d.]+'), re.compile(rb"\{[^{}]*\}|\[[^\[\]]*\]")
JSON_ODDITIES = rb'null true [] {} [[]] {"a":{}} -1 1e999 NaN "\ud83d" "\u00b2\u00b2"'.split()
XML_VALUE = re.compile(rb'(?<==")(?!http|urn)[^"]*(?=")|(?<=>)[^<>]+(?=<)')
XML_PIECE = re.compile(rb'<[^<>]*/>|<([\w:-]+)[^<>]*>[^<>]*</\1>| [\w:-]+="[^"]*"')


def _json_samples():
    survey = downloads.gho("Adult_curr_tob_use", "KEN", 2022, "MLE", 9.5, Low=8, High=11)
    about = downloads.described("KEN", 2024, svy_yr="2021-22", svy_age_range="15-54 (men)")
    dhs = downloads.dhs(downloads.dhs_record("AH_TOBC_M_CIG", "Total", 9), RecordCount=1)
    return [downloads.JSON_STAT, downloads.WORLD_BANK_JSON, downloads.odata(survey, *about), dhs]


def fuzz(reader, folder, seed, cases):
    """Read a mutated file for each of `cases`, and count those that are read and refused."""
    originals, outcomes = SAMPLES[reader](folder), Counter()
    # With no suffix, the content alone decides the format.
    path = folder / "mutated"
    for case in cases:
        rng = random.Random(f"{seed} {case}")
        path.write_bytes(_mutate(rng.choice(originals), rng))
        try:
            with _time_limit():
                outcomes[_outcome(path)] += 1
        except BaseException as error:
            error.add_note(f"Case {case} of seed {seed} is kept as {path}.")
            raise
    return outcomes


def _outcome(path):
    try:
        sheets = read(path)
    except Unreadable:
        return "refused"
    for rows, notes, sheet in sheets:
        # Tables take only valid Unicode, and row numbers of 32 bits.
        "".join([sheet.name or "", *notes, *map("".join, rows.values())]).encode()
        assert all(0 <= number < 2**31 for number in rows)
    (reading := Reading()).read([path], layouts.SURVEYS, lambda _, batches: list(batches))
    if any(source.published for source in reading.sources):
        sorted_out = Downloads(reading, _countries())
        sorted_out.report(has_other_rows=bool(list(sorted_out.canonical())))
        sorted_out.set_aside()
        as_estimates.frames(reading, _countries())
    return "read"


def _mutate(content, rng):
    """Damage the bytes, or, to get past an archive's checksums, the XML within it."""
    if content[:1] in b"[{" and rng.random() < 0.8:
        return _mutate_json(content, rng)
    if not content.startswith(b"PK") or rng.random() < 0.15:
        return _mutate_bytes(content, rng)
    parts = unzipped(content)
    for _ in range(rng.choice([1, 1, 2, 4])):
        names = [name for name in parts if "theme" not in name and "docProps" not in name]
        (name,) = rng.choices(names, [len(parts[name]) + 1 for name in names])
        if (choice := rng.random()) < 0.03 and len(names) > 1:
            del parts[name]
        else:
            parts[name] = (_mutate_bytes if choice < 0.1 else _mutate_xml)(parts[name], rng)
    return zipped(parts)


def _mutate_json(content, rng):
    """Replace values or whole parts, and so mostly leave the syntax sound."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        if not (matches := list(JSON_PIECE[rng.random() < 0.3].finditer(content))):
            break
        match, word = rng.choice(matches), rng.choice(AWKWARD).decode("latin-1")
        new = rng.choice(
            [json.dumps(word).encode(), rng.choice(matches)[0], rng.choice(JSON_ODDITIES)]
        )
        content = content[: match.start()] + new + content[match.end() :]
    return content


def _mutate_xml(xml, rng):
    pattern = rng.choice([XML_VALUE, XML_VALUE, XML_PIECE])
    if not (matches := list(pattern.finditer(xml))):
        return xml
    match, other = rng.choice(matches), rng.choice(matches)[0]
    if pattern is XML_PIECE:
        new = rng.choice([b"", b"", match[0] * 2, other])
    else:
        word, cut = rng.choice(AWKWARD), rng.randint(0, len(match[0]))
        new = rng.choice([word, word, other, match[0][:cut] + word + match[0][cut:]])
    return xml[: match.start()] + new + xml[match.end() :]


def _mutate_bytes(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        start = rng.randint(0, len(data))
        end = start + rng.choice([1, 2, 4, 40])
        match rng.randrange(12):
            case 0:
                del data[start:]
            case 1:
                del data[start:end]
            case 2:
                data[start:start] = data[start:end] * rng.choice([1, 100])
            case 3 | 4:
                data[start:start] = rng.choice(AWKWARD)
            case _:
                data[start : start + 1] = [rng.choice([0, 1, 127, 255, rng.randrange(256)])]
    return bytes(data)


class Hang(BaseException):
    """No reader catches this, as one might an ordinary exception."""


@contextmanager
def _time_limit():
    """Count CPU time, so that a busy machine raises no false alarm."""

    def stop(*_):
        raise Hang

    previous = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG_CPU_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)

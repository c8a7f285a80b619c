"""Samples each service's answer, to see quickly whether a fetch is likely to work."""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from smokecast.core.fetch_results import FetchOutcome
from smokecast.core.settings import FetchSettings
from smokecast.fetching import quota
from smokecast.fetching.client import Client, start_of
from smokecast.fetching.failures import Failure, XmlAnswer, quote, refuse_markup
from smokecast.fetching.services import eurostat
from smokecast.fetching.source import Source

SAMPLE_BYTES = 16_384
MAX_SILENCE = 8  # seconds


def check_sources(
    sources: Sequence[Source], folder: Path, settings: FetchSettings
) -> list[FetchOutcome]:
    """Ask every source once, all at the same time."""
    impatient = settings.model_copy(update={"timeout": min(settings.timeout, MAX_SILENCE)})
    with ThreadPoolExecutor(len(sources)) as threads:
        return list(threads.map(partial(_check_source, folder, impatient), sources))


def _check_source(folder: Path, settings: FetchSettings, source: Source) -> FetchOutcome:
    url = getattr(settings.addresses, source.service) + source.probe
    outcome = partial(FetchOutcome, source.name, "", url)
    try:
        with Client(settings, partial(quota.spend, folder, source)) as client:
            with client.get(url) as response:
                sample = start_of(response, SAMPLE_BYTES)
            _check_sample(source, sample)
    except XmlAnswer as answer:
        if source.service == "eurostat" and eurostat.queue_key(answer):
            return outcome("ok", "The request was queued, so the table's layout was not seen.")
        return outcome("failed", str(answer))
    except Failure as failure:
        return outcome("failed", str(failure))
    return outcome("ok")


def _check_sample(source: Source, sample: bytes) -> None:
    """Raise a failure unless the start of an answer names the fields that the readers need."""
    refuse_markup(sample)
    words = set(re.findall(r"\w+", sample.decode(errors="replace").lower()))
    if missing := [mark for mark in source.marks if mark.lower() not in words]:
        raise Failure(f"The answer lacks {', '.join(missing)}. It starts {quote(sample)}")

"""Keeps within a service's hourly quota, counting the requests of earlier fetches too."""

import math
import time
from pathlib import Path

from smokecast.core import downloads
from smokecast.fetching.failures import Failure
from smokecast.fetching.source import Source

HOUR = 3600


def spend(folder: Path, source: Source) -> None:
    """Count one request, or raise a failure if the service would block us for it."""
    ledger = folder / downloads.WORK_FOLDER / f"{source.service}.requests"
    if source.hourly_quota is None or not ledger.parent.is_dir():
        return
    now = int(time.time())
    words = ledger.read_text(errors="replace").split() if ledger.exists() else []
    recent = [int(word) for word in words if word.isdecimal() and 0 <= now - int(word) < HOUR]
    if len(recent) >= source.hourly_quota:
        minutes = math.ceil((min(recent) + HOUR - now) / 60)
        raise Failure(
            f"The service allows {source.hourly_quota} requests an hour, and they have been made. "
            f"Fetch again in {minutes} min."
        )
    ledger.write_text("".join(f"{moment}\n" for moment in [*recent, now]))

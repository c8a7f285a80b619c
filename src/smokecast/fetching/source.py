"""The description of a source, which each service's module fills in."""

from collections.abc import Callable
from typing import NamedTuple

from smokecast.core.downloads import Role
from smokecast.core.publishers import Publisher
from smokecast.fetching.client import Client
from smokecast.fetching.transfer import Job, Version, download


class Item(NamedTuple):
    """An item is one file of a source."""

    name: str  # in the input folder
    path: str  # below the service's base address
    role: Role
    # It writes the job's draft and returns its version, or returns None if nothing has changed.
    get_fn: Callable[[Client, Job], Version | None] = download
    is_optional: bool = False  # if so, a service that has never had it has not failed
    is_update: bool = False
    megabytes: int = 0  # of a file that is large enough to announce
    md5: str = ""  # as published


class Source(NamedTuple):
    """A source is the files that are asked for by one name, all from one service."""

    name: str
    service: str  # its key under [fetch.addresses]
    publisher: Publisher
    items: tuple[Item, ...]
    probe: str  # the path whose answer a check samples
    marks: tuple[str, ...]  # the field names that the sample must hold
    is_one_edition: bool = False  # if so, old and new files must not be mixed
    hourly_quota: int | None = None  # of requests

"""Hands the flow the inputs that were checked before Prefect started, to save a second reading.

A flow that a deployment starts finds nothing here, and checks its inputs itself.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_held: ContextVar[dict[str, Any] | None] = ContextVar("held", default=None)


@contextmanager
def opened() -> Iterator[None]:
    """Hold what is put here until the block ends."""
    token = _held.set({})
    try:
        yield
    finally:
        _held.reset(token)


def put(key: str, value: object) -> None:
    """Hold a value, if a handover is open. The key must cover all that the value depends on."""
    if (held := _held.get()) is not None:
        held[key] = value


def take(key: str) -> Any:
    """Remove and return the value that is held for a key, or return None."""
    return (_held.get() or {}).pop(key, None)

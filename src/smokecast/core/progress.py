"""Progress on standard error: bars in a terminal, and a line for each finished step elsewhere."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

Update = Callable[[float, str], None]  # the share that is done, and a note

_display: Progress | None = None


@contextmanager
def shown() -> Iterator[None]:
    """Show the steps that run inside. Without this they are silent, as a library should be."""
    global _display
    console = Console(stderr=True)
    _display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}", markup=False),
        console=console,
        disable=not console.is_terminal,
    )
    try:
        with _display:
            yield
    finally:
        _display = None


@contextmanager
def hidden() -> Iterator[None]:
    """Show none of the steps that start inside."""
    global _display
    display, _display = _display, None
    try:
        yield
    finally:
        _display = display


def say(message: str) -> None:
    """Print a line above the steps, if they are being shown."""
    if _display is not None:
        _display.console.out(message, highlight=False)


@contextmanager
def step(name: str) -> Iterator[Update]:
    """Show a named step while the block runs, and yield a function that updates its progress."""
    if (display := _display) is None:
        yield lambda done, note: None
        return
    started = time.monotonic()
    bar = display.add_task(name, total=None, note="")
    # A bar that reaches its total stops its clock, and a retry would find it stopped.
    yield lambda done, note: display.update(bar, total=1, completed=min(done, 0.99), note=note)
    display.update(bar, total=1, completed=1, note="")
    if display.disable:
        display.console.out(f"{name}: {time.monotonic() - started:.0f} s", highlight=False)

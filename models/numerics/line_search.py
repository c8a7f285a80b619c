"""The line search of the Gauss-Newton climbs."""

from collections.abc import Callable

from smokecast.models import Array

MAX_HALVINGS = 30


def backtrack(
    height_fn: Callable[[Array], float], start: Array, step: Array, height: float
) -> tuple[Array, float]:
    """Halve a step until it climbs from `height`. Returns its end, or the start, and the height."""
    for halvings in range(MAX_HALVINGS):
        if (reached := height_fn(moved := start + step / 2**halvings)) >= height:
            return moved, reached
    return start, height

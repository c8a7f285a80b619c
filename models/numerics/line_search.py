"""The backtracking line search of the Gauss-Newton optimisers."""

from collections.abc import Callable

from smokecast.models import Array

MAX_HALVINGS = 30


def backtrack(
    objective_fn: Callable[[Array], float], start: Array, step: Array, start_value: float
) -> tuple[Array, float]:
    """Halve `step` until the objective is at least `start_value`; return the point and its value.

    If no step is accepted, this function returns the start.
    """
    for halvings in range(MAX_HALVINGS):
        if (value := objective_fn(moved := start + step / 2**halvings)) >= start_value:
            return moved, value
    return start, start_value

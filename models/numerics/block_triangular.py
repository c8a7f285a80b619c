"""A triangular map in blocks: each block of latents is a matrix times its *front*.

A block's front is the earlier latents that it depends on, then its own. A country's has only its
region, the world and its surveys, so the map's cost grows in proportion to the countries.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.numerics.compiled import Indices, Vector, add_multiple, compiled, dot, inlined


class Blocks(NamedTuple):
    starts: Indices  # (blocks + 1,), among the latents
    front_starts: Indices  # (blocks + 1,), in `fronts`
    fronts: Indices
    offsets: Indices  # (blocks,), of each (own latents, front) matrix in `values`
    values: Vector


class Part(NamedTuple):
    """One block's latents, and the two parts of its matrix."""

    own: slice
    earlier: Array
    regression: Array
    root: Array


def parts(blocks: Blocks, first: int = 0) -> Iterator[Part]:
    for block in range(first, len(blocks.offsets)):
        start, stop = blocks.starts[block : block + 2]
        front = blocks.fronts[slice(*blocks.front_starts[block : block + 2])]
        size, earlier = stop - start, len(front) - (stop - start)
        matrix = blocks.values[blocks.offsets[block] :][: size * len(front)].reshape(size, -1)
        yield Part(slice(start, stop), front[:earlier], matrix[:, :earlier], matrix[:, earlier:])


@compiled
def apply(blocks: Blocks, values: Vector, is_unit: bool) -> None:
    """Apply the map in place. With `is_unit`, the identity stands for each matrix's own part."""
    _push(blocks, values, is_unit, np.empty(len(values)))


@compiled
def apply_transpose(blocks: Blocks, slopes: Vector) -> None:
    """Apply the map's transpose in place."""
    _pull(blocks, slopes, np.empty(len(slopes)))


@inlined
def _push(blocks: Blocks, values: Vector, is_unit: bool, gathered: Vector) -> None:
    for block in range(len(blocks.offsets)):
        front = blocks.fronts[blocks.front_starts[block] : blocks.front_starts[block + 1]]
        own = values[blocks.starts[block] : blocks.starts[block + 1]]
        width = len(front) - is_unit * len(own)
        for place in range(width):
            gathered[place] = values[front[place]]
        for row in range(len(own)):
            line = blocks.values[blocks.offsets[block] + row * len(front) :]
            own[row] = (own[row] if is_unit else 0.0) + dot(gathered[:width], line)


@inlined
def _pull(blocks: Blocks, slopes: Vector, gathered: Vector) -> None:
    for block in range(len(blocks.offsets) - 1, -1, -1):
        front = blocks.fronts[blocks.front_starts[block] : blocks.front_starts[block + 1]]
        own = slopes[blocks.starts[block] : blocks.starts[block + 1]]
        for place in range(len(front)):
            gathered[place] = 0
        for row in range(len(own)):
            line = blocks.values[blocks.offsets[block] + row * len(front) :]
            add_multiple(gathered, own[row], line[: len(front)])
            own[row] = 0
        for place in range(len(front)):
            slopes[front[place]] += gathered[place]

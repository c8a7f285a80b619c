"""A block triangular linear map: each block of latents is a matrix times its *front*.

A block's front is the earlier latents that it depends on, then its own. A country's front holds
only its region, the world and its surveys, so the cost is linear in the number of countries.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.numerics.compiled import (
    Indices,
    SingleVector,
    Vector,
    add_multiple,
    compiled,
    dot,
    inlined,
)


class Blocks(NamedTuple):
    """The fronts and matrices of all blocks, in flat arrays."""

    starts: Indices  # (blocks + 1,), among the latents
    front_starts: Indices  # (blocks + 1,), in `fronts`
    fronts: Indices
    offsets: Indices  # (blocks,), of each (own latents, front) matrix in `values`
    values: Vector
    single: SingleVector = np.zeros(0, np.float32)  # the same values, if they are exact as such

    def rounded(self) -> "Blocks":
        """Round the matrices to single precision, which halves the time to read them."""
        single = self.values.astype(np.float32)
        return self._replace(values=single.astype(float), single=single)


class Part(NamedTuple):
    """One block's own and earlier latents, and the columns of its matrix for each."""

    own: slice
    earlier: Array
    regression: Array
    root: Array


def parts(blocks: Blocks, first: int = 0) -> Iterator[Part]:
    """Yield each block from `first` on, with views of its matrix."""
    for block in range(first, len(blocks.offsets)):
        start, stop = blocks.starts[block : block + 2]
        front = blocks.fronts[slice(*blocks.front_starts[block : block + 2])]
        size, earlier = stop - start, len(front) - (stop - start)
        matrix = blocks.values[blocks.offsets[block] :][: size * len(front)].reshape(size, -1)
        yield Part(slice(start, stop), front[:earlier], matrix[:, :earlier], matrix[:, earlier:])


@compiled
def apply(blocks: Blocks, values: Vector, is_unit: bool) -> None:
    """Apply the map to `values` in place. With `is_unit`, each `root` is taken as the identity."""
    if len(blocks.single):
        _apply(blocks, blocks.single, values, is_unit, np.empty(len(values)))
    else:
        _apply(blocks, blocks.values, values, is_unit, np.empty(len(values)))


@compiled
def apply_transpose(blocks: Blocks, gradient: Vector) -> None:
    """Apply the map's transpose to `gradient` in place."""
    if len(blocks.single):
        _apply_transpose(blocks, blocks.single, gradient, np.empty(len(gradient)))
    else:
        _apply_transpose(blocks, blocks.values, gradient, np.empty(len(gradient)))


@inlined
def _apply(blocks: Blocks, entries: Array, values: Vector, is_unit: bool, gathered: Vector) -> None:
    """Do the work of `apply`, with `gathered` as scratch space."""
    for block in range(len(blocks.offsets)):
        front = blocks.fronts[blocks.front_starts[block] : blocks.front_starts[block + 1]]
        own = values[blocks.starts[block] : blocks.starts[block + 1]]
        width = len(front) - is_unit * len(own)
        for place in range(width):
            gathered[place] = values[front[place]]
        for row in range(len(own)):
            line = entries[blocks.offsets[block] + row * len(front) :]
            own[row] = (own[row] if is_unit else 0.0) + dot(gathered[:width], line)


@inlined
def _apply_transpose(blocks: Blocks, entries: Array, gradient: Vector, gathered: Vector) -> None:
    """Do the work of `apply_transpose`, with `gathered` as scratch space."""
    for block in range(len(blocks.offsets) - 1, -1, -1):
        front = blocks.fronts[blocks.front_starts[block] : blocks.front_starts[block + 1]]
        own = gradient[blocks.starts[block] : blocks.starts[block + 1]]
        for place in range(len(front)):
            gathered[place] = 0
        for row in range(len(own)):
            line = entries[blocks.offsets[block] + row * len(front) :]
            add_multiple(gathered, own[row], line[: len(front)])
            own[row] = 0
        for place in range(len(front)):
            gradient[front[place]] += gathered[place]

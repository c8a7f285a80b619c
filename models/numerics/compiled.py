"""The numba decorators, cache and array types of the compiled kernels."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

import numba
from numba import types

from smokecast.models import Array
from smokecast.models.numerics import kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# These annotate the fields of a tuple that JAX passes to a kernel. See xla_ffi.py.
Vector: TypeAlias = Annotated[Array, types.Array(types.float64, 1, "C")]
SingleVector: TypeAlias = Annotated[Array, types.Array(types.float32, 1, "C")]
Matrix: TypeAlias = Annotated[Array, types.Array(types.float64, 2, "C")]
Indices: TypeAlias = Annotated[Array, types.Array(types.int64, 1, "C")]
IndexMatrix: TypeAlias = Annotated[Array, types.Array(types.int64, 2, "C")]

# Sums may be regrouped, so that they vectorise. NaN and infinity keep their meaning, but
# numba's `isfinite` does not: it subtracts a number from itself. Compare with infinity instead.
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    # Each caller carries its own copy of a kernel, optimised and so rounded in its own way. Unless
    # that copy is inlined, whichever was loaded first is run, and a seed no longer fixes a fit.
    "forceinline": True,
}


def compiled(function: Function) -> Function:
    """Compile a function with numba, so that it is cached and releases the GIL."""
    with caching(function) as options:
        return numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)


def inlined(function: Function) -> Function:
    """Compile a helper of an inner loop, which makes no array and is never called from Python.

    Passing arrays, and counting references to them, would cost several times the work.
    """
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    with caching(function) as options:
        return numba.njit(**bare, **options)(function)


@contextmanager
def caching(function: Callable[..., Any]) -> Iterator[dict[str, Any]]:
    """Yield numba's options for a function, with caching on if there is a writable folder."""
    previous, folder = numba.config.CACHE_DIR, kernel_cache.folder(Path(inspect.getfile(function)))
    numba.config.CACHE_DIR = str(folder)
    try:
        yield OPTIONS | {"cache": folder is not None}
    finally:
        numba.config.CACHE_DIR = previous


@inlined
def dot(first: Vector, second: Vector) -> float:
    """Return the dot product over the length of `first`."""
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@inlined
def add_multiple(target: Vector, factor: float, source: Vector) -> None:
    """Add `factor` times `source` to the start of `target`."""
    for index in range(len(source)):
        target[index] += factor * source[index]

"""The few loops that take nearly all the time are compiled, by numba."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

import numba
from numba import types

from smokecast.models import Array

Function = TypeVar("Function", bound=Callable[..., Any])

# The fields of a tuple that crosses from JAX to a kernel say what they hold. See bridge.py.
Vector: TypeAlias = Annotated[Array, types.Array(types.float64, 1, "C")]
Matrix: TypeAlias = Annotated[Array, types.Array(types.float64, 2, "C")]
Indices: TypeAlias = Annotated[Array, types.Array(types.int64, 1, "C")]
IndexMatrix: TypeAlias = Annotated[Array, types.Array(types.int64, 2, "C")]

# Sums may be regrouped, so that they vectorise. NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {
    "cache": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def compiled(function: Function) -> Function:
    with caching():
        return numba.njit(nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function)


def inlined(function: Function) -> Function:
    """For a helper of an inner loop, which makes no array.

    Passing arrays, and counting references to them, would cost several times the work.
    """
    with caching():
        return numba.njit(
            forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **OPTIONS
        )(function)


@contextmanager
def caching() -> Iterator[None]:
    """numba would go on using a cached kernel after a change to one that it calls in another file.

    So the cache lies in a folder named after all the source that a kernel could contain.
    """
    theirs = numba.config.CACHE_DIR
    home = theirs or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    numba.config.CACHE_DIR = str(Path(home, "smokecast", _source_digest()))
    try:
        yield
    finally:
        numba.config.CACHE_DIR = theirs


@cache
def _source_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    kernels = b"".join(source for source in sources if b"smokecast.models.compiled" in source)
    return hashlib.sha256(kernels + Path(__file__).read_bytes()).hexdigest()[:16]


@inlined
def dot(first: Vector, second: Vector) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@inlined
def add_multiple(target: Vector, factor: float, source: Vector) -> None:
    for index in range(len(source)):
        target[index] += factor * source[index]

"""Lets BlackJAX call a compiled kernel, through XLA's foreign function interface.

A kernel takes a tuple of fixed arrays and some vectors, and fills one vector. The tuple travels as
a table of its arrays' addresses and shapes, so that one compiled sampler serves data of any size.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from threading import Lock
from typing import Any, get_type_hints

import jax
import numba
import numpy as np
from numba import types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from smokecast.models import Array
from smokecast.models.numerics.compiled import Vector, caching, compiled

# Offsets in the structures of xla/ffi/api/c_api.h, in 8-byte words.
FRAME_EXTENSION, FRAME_ARGUMENTS, FRAME_RESULTS = 1, 9, 14
BUFFER_DATA, BUFFER_SHAPE = 3, 5
EXTENSION_KIND, EXTENSION_METADATA, METADATA_VERSION = 1, 3, 3
VERSION = 1 << 32  # 0.1, as two 32-bit numbers

_COMPILING = Lock()


class Kernel:
    """Decorates a function of XLA's call frame, which is compiled when it is first needed."""

    def __init__(self, handler_fn: Callable[[int], int]) -> None:
        self._handler_fn, self._name = handler_fn, f"{handler_fn.__module__}.{handler_fn.__name__}"
        self._handler = None

    def __call__(self, size: int, table: Array, *vectors: jax.Array) -> jax.Array:
        """Call the kernel from JAX on a table of addresses and vectors; it fills `size` values."""
        with _COMPILING:
            if self._handler is None:
                with caching(self._handler_fn) as options:
                    handler = numba.cfunc(types.intp(types.intp), **options)(self._handler_fn)
                jax.ffi.register_ffi_target(self._name, jax.ffi.pycapsule(handler.ctypes))
                self._handler = handler
        call: Any = jax.ffi.ffi_call(self._name, jax.ShapeDtypeStruct((size,), float))
        return call(table, *vectors)


def addresses(data: tuple[Any, ...]) -> Array:
    """Return each array's address and shape: (arrays, 3). `data` must outlive their use."""
    table = []
    for array, kind in _leaves(data):
        if (array.dtype.name, array.ndim, array.flags.c_contiguous) != (
            kind.dtype.name,
            kind.ndim,
            True,
        ):
            raise TypeError(f"{type(data).__name__} needs a contiguous {kind}, not {array.dtype}")
        table.append((array.ctypes.data, array.shape[0], array.shape[-1]))
    return np.array(table, dtype=np.int64)


def _leaves(data: Any) -> Iterator[tuple[Array, types.Array]]:
    """Yield each array of a nested named tuple, with its declared numba type."""
    for field, kind in zip(data, _type(data.__class__), strict=True):
        yield from [(field, kind)] if isinstance(kind, types.Array) else _leaves(field)


@cache
def _type(kind: Any) -> Any:
    """Return numba's type for an array annotation, or for a named tuple of them."""
    if hasattr(kind, "__metadata__"):
        return kind.__metadata__[0]
    fields = get_type_hints(kind, include_extras=True).values()
    return types.BaseTuple.from_types([_type(field) for field in fields], kind)


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    """Cast an integer address to a pointer."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


@intrinsic
def unpack(_: Any, address: Any, tuple_class: Any) -> Any:
    """Rebuild a tuple of `tuple_class` from its table of `addresses`, which is at `address`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = builder.inttoptr(arguments[0], context.get_value_type(types.int64).as_pointer())
        words = (
            builder.load(builder.gep(table, [context.get_constant(types.intp, n)])) for n in count()
        )

        def build(kind: Any) -> Any:
            if not isinstance(kind, types.Array):
                return context.make_tuple(builder, kind, [build(field) for field in kind])
            start, rows, columns = next(words), next(words), next(words)
            array, item_size = (
                context.make_array(kind)(context, builder),
                context.get_constant(types.intp, kind.dtype.bitwidth // 8),
            )
            data = builder.inttoptr(start, array.data.type)
            strides = [builder.mul(columns, item_size), item_size][-kind.ndim :]
            return populate_array(
                array, data, [rows, columns][: kind.ndim], strides, item_size, None
            )._getvalue()

        return build(signature.return_type)

    return _type(tuple_class.instance_class)(address, tuple_class), generate


@intrinsic
def _word(_: Any, address: Any, place: Any) -> Any:
    """Read the 8-byte word at index `place` from `address`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        words = builder.inttoptr(arguments[0], context.get_value_type(types.int64).as_pointer())
        return builder.load(builder.gep(words, [arguments[1]]))

    return types.int64(types.int64, types.int64), generate


@compiled
def is_call(frame: int) -> bool:
    """Return whether the frame is a real call. Otherwise answer XLA's query for the FFI version."""
    extension = _word(frame, FRAME_EXTENSION)
    if extension == 0 or _word(extension, EXTENSION_KIND) & 0xFFFFFFFF != 1:
        return True
    metadata = numba.carray(_pointer(_word(extension, EXTENSION_METADATA)), 4, np.int64)
    metadata[METADATA_VERSION] = VERSION
    return False


@compiled
def table(frame: int) -> int:
    """Return the address of the call's first argument, the table of addresses."""
    return _word(_word(_word(frame, FRAME_ARGUMENTS), 0), BUFFER_DATA)


@compiled
def vector(frame: int, place: int) -> Vector:
    """Return the call's vector argument at index `place`, not counting the table."""
    return _as_vector(_word(_word(frame, FRAME_ARGUMENTS), place + 1))


@compiled
def result(frame: int) -> Vector:
    """Return the vector that the call must fill."""
    return _as_vector(_word(_word(frame, FRAME_RESULTS), 0))


@compiled
def _as_vector(buffer: int) -> Vector:
    """View an XLA buffer as a vector."""
    size = _word(_word(buffer, BUFFER_SHAPE), 0)
    return numba.carray(_pointer(_word(buffer, BUFFER_DATA)), size, np.float64)

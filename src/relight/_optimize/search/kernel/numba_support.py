"""Two things that Numba must be taught: where to keep compiled code, and how to pass the tables.

It would pass a tuple of 25 arrays as 200 arguments, which makes compiling several times slower.
Here it gets one pointer to the arrays' headers, laid out one after the other as Numba holds them.
"""

from dataclasses import fields
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.core.caching import UserProvidedCacheLocator
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox


class Locator(UserProvidedCacheLocator):
    """The folder's name stands for the sources, so their dates and their place play no part."""

    def __init__(self, function: Any, source: str) -> None:
        super().__init__(function, source)
        self._cache_path = numba.config.CACHE_DIR  # type: ignore[attr-defined]

    def ensure_cache_path(self) -> None:
        pass

    def get_source_stamp(self) -> int:
        return 0


class Pointer(numba.types.Type):
    """`fields` has each array's type, and the offset of its header in bytes."""

    def __init__(self, tables: type) -> None:
        super().__init__(tables.__name__)
        self.fields, offset = {}, 0
        for field in fields(tables):
            kind, axes = np.dtype(field.metadata["kind"]), field.metadata["axes"]
            self.fields[field.name] = numba.types.Array(numba.from_dtype(kind), axes, "C"), offset
            offset += (5 + 2 * axes) * np.dtype(np.intp).itemsize


def headers(tables: Any) -> np.ndarray:
    words = []
    for field in fields(tables):
        array, wanted = getattr(tables, field.name), field.metadata
        assert (array.dtype, array.ndim) == (wanted["kind"], wanted["axes"]), field.name
        assert array.flags.c_contiguous, field.name
        words += [0, 0, array.size, array.itemsize, array.ctypes.data, *array.shape, *array.strides]
    return np.array(words, np.intp)


register_model(Pointer)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Pointer

    def generic_resolve(self, pointer: Pointer, name: str) -> Any:  # type: ignore[override]
        return pointer.fields[name][0] if name in pointer.fields else None


@lower_getattr_generic(Pointer)
def _field(context: Any, builder: Any, pointer: Pointer, value: Any, name: str) -> Any:
    kind, offset = pointer.fields[name]
    place = builder.gep(value, [cgutils.intp_t(offset)])
    header = builder.load(builder.bitcast(place, context.get_value_type(kind).as_pointer()))
    header.set_metadata("invariant.load", builder.module.add_metadata([]))
    return header


@unbox(Pointer)
def _address(_: Pointer, tables: Any, c: Any) -> NativeValue:
    number = c.pyapi.object_getattr_string(tables, "address")
    address = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(address)

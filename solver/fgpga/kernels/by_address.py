"""Hands kernels their named tuples by address.

Numba would pass every field of every array on its own, which makes hundreds of arguments for each
call of a helper, and most of the code that a first run has to compile.
"""

import hashlib
from typing import Any, TypeVar

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

Class = TypeVar("Class", bound=type)


class _Address(types.Type):  # type: ignore[misc]
    def __init__(self, of: Any) -> None:
        self.of = of
        digest = hashlib.sha256(f"{of.fields}{of}".encode()).hexdigest()[:12]
        super().__init__(f"{of.instance_class.__name__}_{digest}")


def by_address(named_tuple: Class) -> Class:
    """Kernels can read its fields, but cannot make or return one."""

    def find_type(value: Any, context: Any) -> _Address:
        fields = [extending.typeof_impl(field, context) for field in value]
        return _Address(types.NamedTuple(fields, named_tuple))

    extending.typeof_impl.register(named_tuple, find_type)
    return named_tuple


@extending.register_model(_Address)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Address) -> None:
        super().__init__(manager, kind, cgutils.voidptr_t)


@extending.unbox(_Address)  # type: ignore[untyped-decorator]
def _unbox(kind: _Address, value: Any, call: Any) -> Any:
    native = call.unbox(kind.of, value)
    address = cgutils.alloca_once_value(call.builder, native.value)
    address = call.builder.bitcast(address, cgutils.voidptr_t)
    return extending.NativeValue(address, native.is_error, native.cleanup)


@extending.infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Address

    def generic_resolve(self, kind: _Address, name: str) -> Any:
        return dict(zip(kind.of.fields, kind.of.types, strict=True)).get(name)


@extending.lower_getattr_generic(_Address)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, kind: _Address, address: Any, name: str) -> Any:
    whole, nth = context.get_value_type(kind.of), kind.of.fields.index(name)
    offset = whole.get_element_offset(context.target_data, nth)
    field = builder.gep(address, [ir.IntType(64)(offset)], inbounds=True)
    value = builder.load(builder.bitcast(field, whole.elements[nth].as_pointer()))
    # Without this, each write to an array would make LLVM read the fields again. It is true for as
    # long as the kernel runs, and Numba never inlines a kernel into the code that unboxes.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value

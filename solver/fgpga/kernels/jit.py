"""How kernels are compiled. tests/solver/test_compiling.py guards the private parts used here."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numpy.typing import NDArray

from fgpga.kernels.cache import enable_caching
from fgpga.problem import Ints

Function = TypeVar("Function", bound=Callable[..., Any])
Records: TypeAlias = NDArray[np.void]

# Without Numba's runtime no array is reference-counted, which otherwise dominates small calls.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def record_type(whole: str, real: str = "") -> np.dtype[np.void]:
    """From the names of its int32 fields and of its float64 fields."""
    fields = [(name, "f8") for name in real.split()] + [(name, "i4") for name in whole.split()]
    return np.dtype(fields, align=True)


def records(kind: np.dtype[np.void], **columns: NDArray[Any]) -> Records:
    """The fields that are not given are 0."""
    table = np.zeros(len(next(iter(columns.values()))), kind)
    for name, column in columns.items():
        table[name] = column
    return table


class _HelperLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Numba would optimise each helper with all that it calls, and make machine code of it. That
    is most of a first run, and is thrown away: a kernel links the helper's IR and does it again."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, Linkage.linkonce_odr),
            (self._final_module, Linkage.available_externally),
        ):
            for function in module.functions:
                if not function.is_declaration and function.linkage != Linkage.internal:
                    function.linkage = linkage


class _HelperCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), "helper")
        return super().define_pipelines()


def _compile(function: Function, **options: object) -> Function:
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    resolve = dispatcher.get_call_template

    # Numba would compile a callee again for each mix of int32, int64 and literal arguments.
    def resolve_widened(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        kinds = map(numba.types.unliteral, arguments)
        widened = (numba.int64 if isinstance(k, numba.types.Integer) else k for k in kinds)
        return resolve(tuple(widened), keywords)

    dispatcher.get_call_template = resolve_widened
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    dispatcher = _compile(function)
    enable_caching(dispatcher)
    return dispatcher


def helper(function: Function, **options: object) -> Function:
    """Compile a function that only other kernels may call."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=_HelperCompiler, **options)


def inline(function: Function) -> Function:
    """A small helper for inner loops. Each use is compiled anew, which slows a first run."""
    return helper(function, forceinline=True)


@inline
def copy(source: Ints, target: Ints) -> None:
    # Slice assignment would need Numba's runtime.
    for index in range(len(source)):
        target[index] = source[index]


@inline
def wide(number: int) -> int:
    """An int32 as an int64, for tuples, whose items must have one type."""
    return number

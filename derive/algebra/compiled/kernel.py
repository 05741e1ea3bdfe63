"""Running a kernel: in Python while its work is small, and as machine code once that pays for compiling."""

from __future__ import annotations

import ctypes
import sys
from array import array
from collections.abc import Callable, MutableSequence
from typing import Any

from derive.algebra.compiled.engine import UNAVAILABLE, machine_code

# A kernel gives these names as the types of its arrays. Two arguments never share one array.
Ints = Longs = MutableSequence[int]
Floats = MutableSequence[float]
_C_TYPES: dict[str, Any] = {"int": ctypes.c_int64, "float": ctypes.c_double}
_MIX, _POSITIVE = 0x5851F42D4C957F2D, 2**63 - 1
_FORMATS = {"Ints": (4, "il"), "Longs": (8, "ql"), "Floats": (8, "d")}
# Steps of Python that take as long as compiling with little effort, importing llvmlite, and compiling with care.
_QUICK, _IMPORT, _CAREFUL = 4_000, 100_000, 3_000_000


def scrambled(seed: int, value: int) -> int:
    """For the hash tables of kernels."""
    mixed = ((seed ^ value) * _MIX) & _POSITIVE
    return mixed ^ (mixed >> 32)


def zeros(code: str, length: int) -> array[Any]:
    return array(code, [0]) * length


class Kernel:
    """A function that returns an integer, and is written in the language of `translation`."""

    def __init__(self, function: Callable[..., int]) -> None:
        self._function, self._types = function, list(function.__annotations__.values())[:-1]
        self._engines: list[Any] = []  # a thread may still be in an earlier one
        self._native: Callable[..., int] | None = None
        self._effort, self._work = -1, 0.0

    def is_native(self, work: float) -> bool:
        """Count so many more steps, and compile if that is worth while by now."""
        self._work += work
        least = _QUICK if "llvmlite.binding" in sys.modules else _IMPORT
        effort = 1 if self._work > _CAREFUL else 0 if self._work > least else -1
        if effort > self._effort:
            from derive.algebra.compiled.translation import module_text

            try:
                self._engines.append(engine := machine_code(module_text(self._function), effort, True))
            except UNAVAILABLE:
                self._effort = 1
                return self._native is not None
            signature = ctypes.CFUNCTYPE(
                ctypes.c_int64, *(_C_TYPES.get(x, ctypes.c_void_p) for x in self._types)
            )
            self._native, self._effort = (
                signature(engine.get_function_address(self._function.__name__)),
                effort,
            )
        return self._native is not None

    def __call__(self, work: float, *arguments: Any) -> int:
        """`work` is about how many steps it will take."""
        if self.is_native(work) and self._native:
            return self._native(*map(_passed, self._types, arguments))
        return self._function(*(memoryview(x) if hasattr(x, "ctypes") else x for x in arguments))


def _passed(kind: str, argument: Any) -> Any:
    if kind not in _FORMATS:
        return argument
    view, (size, codes) = memoryview(argument), _FORMATS[kind]
    if view.itemsize != size or view.format not in codes or not view.c_contiguous:
        raise TypeError(f"a kernel needs {kind}")
    return argument.buffer_info()[0] if isinstance(argument, array) else argument.ctypes.data

"""Loops that run as machine code, which is made at their first call and kept on disk.

Numba's own cache would do, but importing Numba and reading that cache take as long as solving a month of a
grid. So Numba only translates a loop. Its code is then plain C's, which LLVM alone can load.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from struct import Struct
from threading import Lock
from typing import Any, NamedTuple, TypeVar

import llvmlite.binding as llvm
import numpy as np
from numpy import ndarray
from scipy.linalg import cython_blas

from equigrid.solvers.linalg.compiled.code_cache import CodeFile
from equigrid.solvers.linalg.compiled.kinds import Kind, kind_of

Function = TypeVar("Function", bound=Callable[..., Any])

unsigned: Any = np.uint64
"""Numba checks a signed index for wrapping around, which keeps a loop from using vector instructions."""

_Results = ctypes.c_double * 2
_Entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p, _Results)
_helpers: list[Callable[..., Any]] = []
_linking = Lock()


class _Linked(NamedTuple):
    """Code that is ready to run, for as long as its `engine` is kept."""

    entry: Callable[..., int]
    layout: Struct
    engine: Any


class Loop:
    """A function of arrays and numbers, which allocates nothing and runs without the GIL.

    Its code takes a word for each argument: a number, or an array's address. It stores up to two results as
    floats, and returns their count, or −1 if it has failed.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._variants: dict[tuple[Kind, ...], _Linked] = {}

    def __call__(self, *arguments: Any) -> Any:
        kinds = tuple(map(kind_of, arguments))
        entry, layout, _ = self._variants.get(kinds) or self._link(kinds)
        words, results = [id(a) if isinstance(a, ndarray) else a for a in arguments], _Results()
        if (count := entry(layout.pack(*words), results)) < 0:
            raise RuntimeError(f"The compiled loop {self.function.__name__} has failed.")
        return tuple(results) if count > 1 else results[0] if count else None

    def file(self, kinds: tuple[Kind, ...]) -> CodeFile:
        return CodeFile(self.function, repr((kinds, _processor())))

    def code(self, kinds: tuple[Kind, ...]) -> bytes:
        """The object file for these kinds of argument, from the disk if it is there."""
        if (code := self.file(kinds).read()) is None:
            from equigrid.solvers.linalg.compiled.compiler import translate

            code = _machine().emit_object(translate(self.function, _helpers, kinds))
            self.file(kinds).write(code)
        return code

    def _link(self, kinds: tuple[Kind, ...]) -> _Linked:
        with _linking:
            if kinds not in self._variants:
                engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
                engine.add_object_file(llvm.ObjectFileRef.from_data(self.code(kinds)))
                engine.finalize_object()
                layout = Struct("".join("d" if kind is float else "q" for kind in kinds))
                self._variants[kinds] = _Linked(_Entry(engine.get_function_address("entry")), layout, engine)
        return self._variants[kinds]


compiled = cache(Loop)


def helper(function: Function) -> Function:
    """Marks a function that compiled loops call."""
    _helpers.append(function)
    return function


@cache
def _processor() -> tuple[str, str, str]:
    """Its kind, its name and its features. This also readies LLVM, and tells it where BLAS is."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.add_symbol("equigrid_dgemm", _address(cython_blas.__pyx_capi__["dgemm"]))
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _address(capsule: object) -> int:
    """Of the C function in a capsule, which gives it up only to those who know its name."""
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    opener = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return opener(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name(capsule))


def _machine() -> Any:
    """LLVM's description of this processor, with the settings under which Numba loads its own code."""
    triple, name, features = _processor()
    target = llvm.Target.from_triple(triple)
    reloc = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True)

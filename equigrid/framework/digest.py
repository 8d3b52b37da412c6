"""A hash of a value and of all the code and data that it can reach, which means the same in another process.

A user's function counts by its instructions, its defaults, and the globals and enclosing variables that it
names; a user's class by its bases and attributes. A library's functions and classes count by name, so its
version must be recorded beside the hash. Code that could read what lies outside the program, such as a file,
the clock or random numbers, has no hash.
"""

import builtins
import copyreg
import dis
import hashlib
import re
import secrets
import sys
from collections.abc import Iterator
from functools import cached_property
from types import BuiltinFunctionType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

LIBRARIES = "highspy", "networkx", "numpy", "pandas", "pyomo", "scipy"
"""Those that only calculate, but for the parts of them that `_READING` and `_UNSTEADY` match."""

_TRUSTED = {
    *("equigrid", *LIBRARIES, "abc", "bisect", "builtins", "calendar", "cmath", "collections", "contextlib"),
    *("copy", "copyreg", "dataclasses", "datetime", "decimal", "enum", "fractions", "functools", "heapq"),
    *("itertools", "math", "numbers", "operator", "re", "statistics", "string", "types", "typing"),
    *("warnings", "zoneinfo"),
}
_READING = re.compile(
    r"\.(read|load|open|from(file|regex)|genfromtxt|memmap|DataPortal|DataSource|AbstractModel|run_study)"
    r"|random|\.(io|datasets|npyio)\.|^builtins\.(input|eval|exec|compile|globals|__import__|id|hash)$"
)
_UNSTEADY = {"now", "today", "utcnow", "rvs", "sample", "__globals__", "__subclasses__"}
_PLAIN = {type(None), bool, int, float, complex, str, bytes, type(...), type(NotImplemented)}
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__static_attributes__"),
    *("__dataclass_fields__", "__dataclass_params__", "__slotnames__", "__repr__", "_abc_impl"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__hash__"),
}


class Unhashable(Exception):
    """A value may depend on something that no hash can hold. The message names that."""


def digest(value: Any) -> str:
    """A SHA-256 hash that differs if the value could behave differently, or else `Unhashable`."""
    try:
        return _Hasher().of(value)
    except Unhashable:
        raise
    except Exception as error:
        raise Unhashable(f"something that cannot be examined ({error})") from error


def digest_or_random(value: Any) -> str:
    """The hash, or where there is none, a text of the same form that equals no other."""
    try:
        return digest(value)
    except Unhashable:
        return secrets.token_hex(32)


class _Hasher:
    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, str]] = {}
        self._depth = 0

    def of(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._known:
            self._depth += 1
            self._known[id(value)] = value, f"the enclosing value {self._depth}"
            text = repr([type(value).__qualname__, *map(self.of, self._parts(value))])
            self._known[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
            self._depth -= 1
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Any:
        """The values that make up one that is not plain."""
        kind = type(value)
        if kind in (list, tuple):
            return value
        if kind in (dict, MappingProxyType):
            return *value, *value.values()
        if kind in (set, frozenset):
            return sorted(map(digest, value))
        if kind is np.ndarray or isinstance(value, np.generic):
            cells = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
            return str(value.dtype), value.shape, cells
        if kind is pd.DataFrame:
            return value.index, value.columns, value.attrs, *(column for _, column in value.items())
        if kind is pd.Series or isinstance(value, pd.Index):
            labels = (value.index, value.name, value.attrs) if kind is pd.Series else tuple(value.names)
            zoned = isinstance(value.dtype, pd.DatetimeTZDtype)  # its dtype names the time zone
            return repr(value.dtype), labels, value.to_numpy("datetime64[ns]" if zoned else None)
        if isinstance(value, ModuleType):
            raise Unhashable(f"the module {value.__name__} as a whole")
        if isinstance(value, type | FunctionType | CodeType):
            return _code_parts(value)
        if kind is MethodType:
            return value.__self__, value.__func__
        if kind is property:
            return value.fget, value.fset
        if kind is cached_property:
            return (value.func,)
        if kind in (staticmethod, classmethod):
            return (value.__func__,)
        return _object_parts(value)


def _object_parts(value: Any) -> Any:
    """Its class, and what would be pickled of it. What a library has cached in it is left out."""
    kind = type(value)
    if kind is BuiltinFunctionType and isinstance(value.__self__, ModuleType | None):
        return (_library_name(value.__module__ or "builtins", value.__qualname__),)
    if kind.__module__ == "logging":
        return ()
    made = copyreg.dispatch_table[kind](value) if kind in copyreg.dispatch_table else value.__reduce_ex__(4)
    if isinstance(made, str):  # it is pickled by its name
        return (_library_name(getattr(value, "__module__", kind.__module__), made),)
    maker, arguments, state, items, pairs = (*made, None, None, None)[:5]
    if isinstance(state, dict):
        ours = (base for base in kind.__mro__ if _is_trusted(base.__module__))
        cached = {n for base in ours for n, each in vars(base).items() if isinstance(each, cached_property)}
        state = {name: each for name, each in state.items() if name not in cached}
    return kind, maker, arguments, state, list(items or ()), list(pairs or ())


def _code_parts(value: type | FunctionType | CodeType) -> Any:
    if isinstance(value, CodeType):
        signature = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount, value.co_flags
        names = value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars
        return value.co_code, value.co_consts, value.co_exceptiontable, signature, names
    if isinstance(value, type):
        return _class_parts(value)
    enclosed = dict(zip(value.__code__.co_freevars, value.__closure__ or (), strict=True))
    # Its globals tell where it was written, whatever module a decorator has made it claim.
    if _is_library(module := str(value.__globals__.get("__name__"))):
        name = _library_name(module, value.__code__.co_qualname)
        return name, [cell.cell_contents for cell in enclosed.values()] if "<locals>" in name else None
    named = list(_named_by(value.__code__, value, enclosed))
    return value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), named


def _class_parts(kind: type) -> Any:
    members = {name: each for name, each in vars(kind).items() if name not in _BOOKKEEPING}
    if not _is_library(kind.__module__) or _is_made_by_user(kind):
        annotations = repr(getattr(kind, "__annotations__", None))
        return kind.__qualname__, type(kind), kind.__bases__, annotations, members
    name = _library_name(kind.__module__, kind.__qualname__)
    if not name.startswith("equigrid."):
        return (name,)
    replaceable = {n: each for n, each in members.items() if not n.startswith("__")}
    return name, kind.__bases__, replaceable


def _is_made_by_user(kind: type) -> bool:
    """Whether a class only bears the name of a library's module, as those of `make_dataclass` do."""
    built_in_c = not kind.__flags__ & (1 << 9)  # no heap type
    found = vars(sys.modules[kind.__module__]) if kind.__module__ in sys.modules else {}
    return not built_in_c and kind.__module__ in ("types", "abc", "builtins") and kind not in found.values()


def _named_by(code: CodeType, function: FunctionType, enclosed: dict[str, Any]) -> Iterator[Any]:
    """What the code names outside itself. Of a module, that is only the attribute that it goes on to take."""
    if unsteady := _UNSTEADY.intersection(code.co_names):
        raise Unhashable(f"{min(unsteady)}, in {function.__qualname__}")
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for at, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            raise Unhashable(f"an import within {function.__qualname__}")
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
            found = function.__globals__.get(step.argval, vars(builtins).get(step.argval))
        elif step.opname.startswith("LOAD") and step.opname.endswith("DEREF") and step.argval in enclosed:
            found = enclosed[step.argval].cell_contents
        else:
            continue
        while isinstance(found, ModuleType) and steps[(at := at + 1)].opname in ("LOAD_ATTR", "LOAD_METHOD"):
            if _is_library(found.__name__):
                _library_name(found.__name__, steps[at].argval)
            found = getattr(found, steps[at].argval)
        yield found
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _named_by(inner, function, enclosed)


def _is_trusted(module: str) -> bool:
    return module.partition(".")[0].lstrip("_") in _TRUSTED


def _is_library(module: str) -> bool:
    return _is_trusted(module) or module.partition(".")[0] in sys.stdlib_module_names


def _library_name(module: str, name: str) -> str:
    """The full name of something in a library that only calculates."""
    full = f"{module}.{name}"
    if not _is_trusted(module) or _READING.search(f"{module}.{name.partition('.')[0]}"):
        raise Unhashable(full)
    return full

"""Savings that only a whole process can make. The command makes them, and the library never does.

They change no answer and no path to one.
"""

import atexit
import ctypes
import gc
import importlib.util
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from equigrid.errors import NotApplicable

# Settings of the GNU C library's allocator, by their numbers in its malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def economise(*, one_model: bool) -> None:
    """Libraries and a model are objects that live to the end, so collect garbage seldom, and not at exit.

    Pyomo imports scipy.stats as soon as anyone imports scipy: two fifths of our start-up, for nothing.
    Without its hook it still does so if it ever needs scipy itself.
    """
    gc.set_threshold(10_000_000 if one_model else 500_000, 5, 5)
    atexit.register(gc.freeze)
    sys.setswitchinterval(2e-4)  # else a thread that is importing holds up another's every call to NumPy
    if one_model:
        _reuse_memory()
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # else it reads every package's metadata
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")  # its idle threads spin for 2²⁰ cycles at most
    _postpone("numpy", "f2py")  # SciPy and Pyomo import these, and do not use them
    _postpone("numpy", "testing")
    with suppress(NotApplicable):  # a command that needs Pyomo will say so
        from equigrid.framework.pyomo_compat import postpone_scipy_stats

        postpone_scipy_stats()


@contextmanager
def quick_exit(arguments: Sequence[str]) -> Iterator[None]:
    """If a `run` succeeds, end the process without freeing its objects one by one.

    Threads finish and exit handlers run as usual. It is only for a process that was started for this command
    and runs no code of a user's, who may have left a file open.
    """
    program = sys.orig_argv[1 : -len(arguments)]
    ours = program == ["-m", "equigrid"] or [Path(file).name for file in program] == ["equigrid"]
    if ours and arguments[0] == "run" and not any(word.startswith("--with") for word in arguments):
        atexit.register(_leave)  # before those of the libraries, so that it runs after them
    try:
        yield
    except BaseException as ending:
        if not isinstance(ending, SystemExit) or ending.code:
            atexit.unregister(_leave)
        raise


def _leave() -> None:
    with suppress(OSError, AttributeError):  # a stream that is broken or missing is left to Python
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)


def _postpone(package: str, name: str) -> None:
    """Run a package's module only when one of its names is first used.

    The standard `LazyLoader` would not do: in Python 3.11 any statement that imports the module runs it.
    """

    def load(attribute: str) -> Any:
        del vars(module)["__getattr__"]
        loader.exec_module(module)
        return getattr(module, attribute)

    whole = f"{package}.{name}"
    if (spec := importlib.util.find_spec(whole)) and spec.loader and whole not in sys.modules:
        loader, module = spec.loader, importlib.util.module_from_spec(spec)
        vars(module)["__getattr__"] = load
        sys.modules[whole] = module
        setattr(sys.modules[package], name, module)


def _reuse_memory() -> None:
    """Keep the memory of freed arrays for the next ones, in one pool for all threads.

    By default it goes back to the system, which must then clear and map each page again. Arrays above 32 MB
    still do, so that the gaps which they leave cannot add to the peak.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 1 << 30)
        mallopt(_M_ARENA_MAX, 1)

"""Shorten the first large solve after installing, by compiling on the idle cores.

The solve compiles each loop when it first needs it. Meanwhile other processes begin with the loops that it
needs last, and leave them on disk for it to find. Nothing waits for them, so it does not matter if they fail.
"""

import atexit
import os
import sys
from contextlib import suppress
from importlib import import_module
from subprocess import DEVNULL, Popen

from equigrid.solvers.linalg.compiled.jit import Loop
from equigrid.solvers.linalg.compiled.kinds import declared
from equigrid.solvers.settings import thread_count

MOST = 5
"""The most other processes. Each takes two seconds and 200 MB before it compiles anything."""

MODULES = "graph roles minimum_degree tree structure template dissection factors frontal lanes kernels"
"""Roughly in the order in which a solve needs their loops."""


def loops() -> list[Loop]:
    modules = [import_module(f"{__package__}.{name}") for name in MODULES.split()]
    named = (each for module in modules for each in vars(module).values())
    return list(dict.fromkeys(each for each in named if isinstance(each, Loop)))


def compile_ahead() -> None:
    """Start the other processes, unless the first loop is already on disk."""
    first = loops()[0]
    if first.file(declared(first.function)).read() is not None or getattr(sys, "frozen", False):
        return
    count, environment = (
        min(thread_count() - 1, MOST),
        os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    for number in range(count):
        command = [sys.executable, "-P", "-m", __name__, str(number), str(count)]
        with suppress(OSError):
            process = Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL, env=environment)
            atexit.register(_stop, process)


def _stop(process: Popen[bytes]) -> None:
    process.kill()
    process.wait()


if __name__ == "__main__":
    first, step = map(int, sys.argv[1:])
    for loop in loops()[::-1][first::step]:
        loop.code(declared(loop.function))

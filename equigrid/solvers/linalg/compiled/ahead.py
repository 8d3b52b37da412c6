"""Shorten the first large solve after installing, by compiling on the idle cores.

The solve compiles each loop when it first needs it. Meanwhile other processes begin with the loops that it
needs last, and leave them on disk for it to find. Nothing waits for them, so it does not matter if they fail.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress

from equigrid.solvers.linalg.compiled import (
    dissection,
    factors,
    frontal,
    graph,
    kernels,
    lanes,
    minimum_degree,
    roles,
    structure,
    template,
    tree,
)
from equigrid.solvers.linalg.compiled.jit import Loop
from equigrid.solvers.linalg.compiled.kinds import declared
from equigrid.solvers.settings import thread_count

MOST = 5
"""The most other processes. Each takes two seconds and 200 MB before it compiles anything."""

_MODULES = (
    graph,
    roles,
    minimum_degree,
    tree,
    structure,
    template,
    dissection,
    factors,
    frontal,
    lanes,
    kernels,
)
LOOPS = list(
    dict.fromkeys(each for module in _MODULES for each in vars(module).values() if isinstance(each, Loop))
)
"""Roughly in the order in which a solve needs them."""


def compile_ahead() -> None:
    """Start the other processes, unless the first loop is already on disk."""
    if LOOPS[0].file(declared(LOOPS[0].function)).read() is not None or getattr(sys, "frozen", False):
        return
    count, environment = min(thread_count() - 1, MOST), os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    for number in range(count):
        with suppress(OSError):
            command, nowhere = (
                [sys.executable, "-P", "-m", __name__, str(number), str(count)],
                subprocess.DEVNULL,
            )
            process = subprocess.Popen(
                command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=environment
            )
            atexit.register(_stop, process)


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


if __name__ == "__main__":
    first, step = map(int, sys.argv[1:])
    for loop in LOOPS[::-1][first::step]:
        loop.code(declared(loop.function))

"""The inputs that all routes share, and the polishing of an external solver's answer."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from equigrid.arrays import Vector
from equigrid.framework.deriving.problem import Problem
from equigrid.solvers.mcp.polish import polish
from equigrid.solvers.mcp.problem import TOLERANCE, Answer
from equigrid.solvers.mcp.scaling import Scaled
from equigrid.solvers.settings import OutOfTime

NEAR = 1e-2
"""The largest violation, in natural units, of a point that counts as a solver's approximate answer."""


@dataclass(frozen=True, eq=False)
class Attempt:
    """The points that the model proposes, worked out on demand; a `start` that solves a problem nearby; the
    `seconds` allowed; and the first `big_m` to try."""

    proposals: Iterable[Vector]
    start: Vector | None
    seconds: float
    big_m: float | None = None
    began: float = field(default_factory=time.monotonic)

    def seconds_left(self) -> float:
        """Raises `OutOfTime` if there are none."""
        if (left := self.began + self.seconds - time.monotonic()) <= 0:
            raise self.out_of_time()
        return left

    def out_of_time(self) -> OutOfTime:
        reason = f"The time limit of {self.seconds:g} s ran out. Raise it, or use the method mcp."
        return OutOfTime("not_found", reason)


def finish(problem: Problem, z: Vector) -> Answer | None:
    """The solution next to a solver's point, if there is one.

    A point that is not near is not polished, for then the answer would be ours and not that solver's.
    """
    if not np.isfinite(z).all():
        return None
    z = np.clip(z, problem.mcp.lower, problem.mcp.upper)
    with np.errstate(all="ignore"):
        scaled = Scaled(problem.mcp, z)
        if not scaled.mcp.residual(scaled.start) <= NEAR:
            return None
    answer = polish(problem.mcp, z)
    return answer if answer.residual <= TOLERANCE else None

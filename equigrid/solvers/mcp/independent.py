"""A large linear problem whose unknowns fall into groups that nothing ties, such as hours without stores.

Solved apart, each group takes only the steps that it needs, on a thread of its own and in little memory.
"""

from collections.abc import Callable
from functools import partial
from threading import Event

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Mask, Vector
from equigrid.solvers.linalg.cores import in_parallel
from equigrid.solvers.linalg.systems import COMPILED, components
from equigrid.solvers.mcp.problem import MCP, TOLERANCE, Answer
from equigrid.solvers.settings import checkpoint, current, solving, thread_count

GROUP = 2 * COMPILED
"""The unknowns in a group, about. Smaller components are solved together."""


def independent_groups(matrix: sp.csr_array) -> list[Indices]:
    """Two or more groups of unknowns with no entries in each other's rows, or none if they would be small."""
    size = matrix.shape[0]
    if size < 2 * GROUP:
        return []
    component = components(matrix)
    sizes = np.bincount(component)
    if sizes.max() > 0.8 * size:
        return []
    group = ((np.cumsum(sizes) - sizes // 2 - 1) * (size // GROUP) // size).astype(np.uint16)[component]
    counts = np.bincount(group)
    return [each for each in np.split(np.argsort(group, kind="stable"), np.cumsum(counts)) if len(each)]


def solve_apart(
    mcp: MCP, groups: list[Indices], solve: Callable[[MCP, Indices], Answer]
) -> tuple[Vector, Mask] | None:
    """The point that joins each group's solution, and what is undetermined there; or None if one has none.

    The steps that are counted are those of the group that takes the most.
    """
    z, undetermined = np.empty(mcp.size), np.empty(mcp.size, bool)
    threads, failed = max(thread_count() // len(groups), 1), Event()

    def run(group: Indices) -> int:
        if failed.is_set():
            return 0
        with solving(threads=threads):
            vectors = mcp.offset[group], mcp.lower[group], mcp.upper[group]
            panel = mcp.panel and mcp.panel.among(group)
            answer = solve(MCP(mcp.matrix[group][:, group], *vectors, panel=panel), group)
            if answer.residual <= TOLERANCE and answer.undetermined is not None:
                z[group], undetermined[group] = answer.z, answer.undetermined
            else:
                failed.set()
            return current().iterations

    steps = in_parallel([partial(run, group) for group in groups])
    if failed.is_set():
        return None
    checkpoint(max(steps))
    return z, undetermined

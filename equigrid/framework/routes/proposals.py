"""Starting points that agents and markets propose, through `world.propose`.

A proposal only says where to begin, and so which of several equilibria is found. The certificate judges the
answer as it does any other.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equigrid.arrays import Indices, Vector
from equigrid.errors import InputError
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.routes.averse import solve_variant


@dataclass(frozen=True, eq=False)
class StartingPoints:
    """The compiled `problem`, for whoever proposes a start. A point has a value for each of its unknowns."""

    problem: Problem

    def positions(self, *variables: Any) -> Indices:
        """Where Pyomo variables, or all the elements of indexed ones, stand in a point."""
        elements = [e for v in variables for e in (v.values() if v.is_indexed() else [v])]
        if ((positions := self.problem.columns.of(elements)) < 0).any():
            foreign = elements[int(positions.argmin())].name
            raise InputError.at("a proposed start", f"{foreign} is not a variable of the model")
        return positions

    def point(self, *values: tuple[Any, Any]) -> Vector:
        """The model's own starting point, but for these (variable, value) pairs."""
        point = self.problem.start.copy()
        for variable, value in values:
            point[self.positions(variable)] = value
        return point

    def solve(self, *held: tuple[Any, Any]) -> Vector:
        """The best point found with these (variable, value) pairs held, and their conditions set aside."""
        mcp, point, positions = self.problem.mcp, self.point(*held), self.positions(*(v for v, _ in held))
        lower, upper = mcp.lower.copy(), mcp.upper.copy()
        lower[positions] = upper[positions] = point[positions]
        return solve_variant(self.problem, replace(mcp, lower=lower, upper=upper), point).z


def proposed_starts(problem: Problem) -> Iterator[Vector]:
    """Every proposal, in order of preference. Each is worked out only when it is asked for."""
    for statement in problem.statements:
        for proposer in statement.proposers:
            for point in proposer(StartingPoints(problem)):
                if np.shape(point) != (problem.size,):
                    cause = "a start that it proposes is not a point of the model"
                    fix = "Return or yield several points, each from the argument's point(...) or solve(...)."
                    raise InputError.at(statement.owner, cause, fix)
                yield np.array(point, dtype=float)

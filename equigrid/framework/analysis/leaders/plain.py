"""The leader of a plain Pyomo model: its top-level objective, constraints and variables."""

import numpy as np

from equigrid.arrays import Vector
from equigrid.framework.algebra.functions import Functions
from equigrid.framework.analysis.leaders.formulation import Layout, Stage
from equigrid.framework.analysis.leaders.optimality import Optimised, optimise
from equigrid.framework.analysis.leaders.result import certified, require_same
from equigrid.framework.deriving.compile import UNPAIRED, Assembly
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.reading import PAYOFF
from equigrid.framework.routes.choice import Certified
from equigrid.framework.statements.statement import Statement
from equigrid.solvers.bilevel.implicit import FEW, Choices
from equigrid.solvers.mcp.solve import SolverState


def lead_plain(
    statements: list[Statement], method: str, time_limit: float | None
) -> tuple[Stage, Optimised, Certified]:
    """The optimum of the leader, who makes the first statement, and the followers' certified answer to it."""
    problem, leader = _WithLeader(statements, None).problem(), statements[0].owner
    stage = Stage(
        problem, leader, lambda symbols: (-symbols.money(leader, *PAYOFF), []), _box(problem, leader)
    )
    layout, no_parameters = Layout([stage], np.zeros((0, 2))), np.zeros(0)
    mpec = layout.formulate(stage)

    start, columns = layout.point(problem, problem.start, no_parameters), np.flatnonzero(~mpec.following)

    def respond(x: Vector) -> Vector | None:
        """By the quick methods alone, as the followers may well have no equilibrium there."""
        state = SolverState(stage.followers(z := layout.unknowns(stage, x)).mcp, z)
        solved = state.local_methods(warm=True) or state.solved or state.cold_start()
        return layout.point(problem, state.answer().z, no_parameters) if solved else None

    def warm_start() -> Vector:
        return start if (response := respond(start)) is None else response

    choices = Choices(columns, respond) if 0 < len(columns) <= FEW else None
    optimum = optimise(mpec, start, warm_start, method, time_limit, choices=choices)
    z = layout.unknowns(stage, optimum.x)
    found = certified(stage.followers(z), z, optimum.method)
    require_same(mpec, optimum.x, layout.point(problem, found.answer.z, no_parameters))
    return stage, optimum.given(found.certificate, method), found


class _WithLeader(Assembly):
    """With a leader the model need not be square: an equation that names no variable constrains it."""

    def _settle_the_rest(self, functions: Functions) -> None:
        unpaired = self.partner == UNPAIRED
        self.partner[unpaired], self.weight[unpaired] = self.size, 0.0
        super()._settle_the_rest(functions)


def _box(problem: Problem, leader: str) -> tuple[Vector, Vector]:
    """A top-level condition complements the bounds that it states; the variable's own bind the leader."""
    lower, upper = problem.mcp.lower.copy(), problem.mcp.upper.copy()
    for entry in problem.entries:
        for row, pair in zip(entry.rows, entry.pairs if entry.owner == leader else (), strict=False):
            if np.isfinite([pair.lower, pair.upper]).any():
                lower[problem.game.partner[row]], upper[problem.game.partner[row]] = pair.lower, pair.upper
    return lower, upper

"""Why a model's conditions are not those of one convex QP, in the model's own words."""

import math
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyomo.core as pyo

from equigrid.framework.algebra.functions import PRODUCT, SQUARE, Affine, NonlinearTerms, objects
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.text import listed


@dataclass(frozen=True)
class Obstacle:
    """The `reason` that there is no QP, with the positions of the `unknowns` that it names."""

    kind: Literal["nonlinear", "unmirrored", "cycle", "nonconvex"]
    reason: str
    unknowns: tuple[int, ...]

    def __str__(self) -> str:
        return f"There is no QP in this form: {self.reason}"


def nonlinear(problem: Problem) -> Obstacle | None:
    """The first term that makes a condition nonlinear, if there is one."""
    if problem.uncertainty is not None and (averse := problem.uncertainty.averse):
        names = listed([problem.players[each.player] for each in averse], 3)
        reason = (
            f"an agent that fears risk ({names}) weighs the states by its own payoffs. Those are prices "
            "times quantities, so the conditions are nonlinear."
        )
        return Obstacle("nonlinear", reason, tuple(each.threshold for each in averse))
    game, inputs = problem.game, problem.game.functions.inputs.matrix
    for terms in game.functions.terms if problem.mcp.remainder is not None else ():
        counts = game.partner[terms.row] < problem.size
        if terms.formula not in (SQUARE, PRODUCT):
            for argument in terms.inputs.T:
                counts |= np.diff(game.own_part(inputs[argument], game.player[terms.row]).indptr) > 0
        if counts.any():
            return _nonlinear(problem, terms.where(np.flatnonzero(counts)[:1]))
    return None


def _nonlinear(problem: Problem, term: NonlinearTerms) -> Obstacle:
    inputs, row = problem.game.functions.inputs, int(term.row[0])
    matrix = inputs.matrix[term.inputs[0]]
    unknowns = np.unique(matrix.indices).tolist()
    names = [pyo.Var(name=f"x{k + 1}" if len(unknowns) > 1 else "x") for k in range(len(unknowns))]
    for name in names:
        name.construct()
    u = np.empty(len(inputs.constant), dtype=object)
    u[term.inputs[0]] = objects(
        Affine(matrix[:, unknowns], inputs.constant[term.inputs[0]]).expressions(names)
    )
    text = str(term.evaluator(u, pyo)(term.formula)[0])
    text = re.sub(r"(?<!\w)\((x\d*)\)", r"\1", text)
    text = re.sub(r"\d+\.\d+(e[-+]\d+)?", lambda number: f"{float(number[0]):.6g}", text)
    entry = next(entry for entry in problem.entries if row in entry.rows)
    legend = "; ".join(f"{name} is {problem.label(j)}" for name, j in zip(names[:4], unknowns, strict=False))
    shown = text if len(text) <= 160 else f"{text[:160]} ..."
    reason = f"the conditions are nonlinear. {entry.label(row)} has the term {shown}, where {legend}."
    return Obstacle("nonlinear", reason, tuple(unknowns))


def asymmetric(problem: Problem, unknowns: list[int]) -> Obstacle:
    """A term without a mirror, for two unknowns; a whole cycle of terms, for more."""
    matrix, names = problem.mcp.matrix, [f'"{problem.label(j)}"' for j in unknowns]
    if len(unknowns) == 2:
        reason = (
            f"the condition of {names[0]} has the term {matrix[unknowns[0], unknowns[1]]:.6g} × {names[1]}, "
            "whose own condition has no term in return. One objective would put a term in both."
        )
        return Obstacle("unmirrored", reason, tuple(unknowns))
    steps = list(zip(unknowns, unknowns[1:] + unknowns[:1], strict=True))
    lines = [
        f"  the condition of {name} has {matrix[i, j]:.6g} × the next; its mirror is {matrix[j, i]:.6g}"
        for name, (i, j) in zip(names, steps, strict=True)
    ]
    ratio = math.prod(matrix[i, j] / matrix[j, i] for i, j in steps)
    head = (
        "no weights make the conditions symmetric. Around this cycle, which returns to its first line, "
        f"the ratios of the terms to their mirrors multiply to {ratio:.10g}, not 1:"
    )
    return Obstacle("cycle", "\n".join([head, *lines]), tuple(unknowns))


def nonconvex(problem: Problem, unknown: int) -> Obstacle:
    """The conditions are those of one function, but it curves the wrong way."""
    player = problem.game.decider[unknown]
    whose = "" if player == NOBODY else f" Look at the objective of {problem.players[player]}."
    reason = f'one function has these conditions, but it is not convex in "{problem.label(unknown)}".{whose}'
    return Obstacle("nonconvex", reason, (unknown,))

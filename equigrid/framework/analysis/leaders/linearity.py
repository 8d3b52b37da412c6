"""The proof that a model is linear in a leader's parameters, over their whole ranges.

The model is built once with `Traced` numbers in their place: its agents are made, declare and report, and the
leader reads its objective. If no doubt arises, every number that they state is a linear function of the
parameters, so a few compilations give the leader's problem exactly.
"""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.log import LoggingIntercept

from equigrid.arrays import Vector
from equigrid.framework.algebra.functions import objects
from equigrid.framework.algebra.reader import Reader
from equigrid.framework.analysis.leaders.formulation import Symbols
from equigrid.framework.analysis.leaders.objective import LeaderObjective
from equigrid.framework.analysis.leaders.symbolic_solution import symbolic_solution
from equigrid.framework.declaring.world import World
from equigrid.framework.deriving.compile import compile_problem
from equigrid.framework.deriving.ownership import Ownership
from equigrid.framework.deriving.reading import read
from equigrid.framework.statements.periods import Periods
from equigrid.framework.statements.traced import Trace, Traced, plain

if TYPE_CHECKING:
    from equigrid.framework.equilibrium import Equilibrium

Declare = Callable[["Equilibrium"], World]


def doubt_of_linearity(model: "Equilibrium", spec: LeaderObjective, point: Vector, declare: Declare) -> str:
    """Why linearity is not proved, or nothing if it is. `point` holds values within the ranges."""
    trace, periods = Trace(list(spec.choose), spec.ranges, point), model.periods
    model = copy(model)
    model.periods = object.__new__(_Horizon)
    vars(model.periods).update(periods.__getstate__())
    # Code that works on plain numbers may fail on traced ones in any way, and Pyomo would log it.
    with LoggingIntercept(module="pyomo"), np.errstate(all="ignore"), suppress(Exception):
        traced = model.with_changes(trace.parameters())
        _read(declare(traced))
        if spec.reads_solution and not trace.doubt:
            world = declare(model.with_changes(dict(zip(spec.choose, point.tolist(), strict=True))))
            _report(world, traced, spec, trace)
        return trace.doubt
    return trace.doubt or f"{' or '.join(spec.choose)} is used in a way that cannot be shown to be linear"


def _read(world: World) -> None:
    """Read every statement, so that arithmetic which Pyomo defers, as on its parameters, is traced too."""
    ownership = Ownership(world.statements)
    for statement in world.statements:
        for component in statement.components(pyo.Var):
            for variable in component.values():
                variable.bounds = tuple(map(plain, variable.bounds))
        read(statement, ownership, literal=True)


def _report(world: World, traced: "Equilibrium", spec: LeaderObjective, trace: Trace) -> None:
    problem, variables = compile_problem(world.statements, world.horizon), pyo.VarList()
    variables.construct()
    z, parameters = (objects([variables.add() for _ in range(n)]) for n in (problem.size, len(spec.choose)))
    symbols, trace.reporting = Symbols(problem, z, list(parameters)), True
    unknown = symbolic_solution(world, symbols, list(spec.choose), traced.agents)
    trace.reporting = False
    # What a built-in agent copied into its records is NaN, and can no longer be traced.
    records = {name: table.dropna(axis="columns") for name, table in unknown.records.items()}
    objective, constraints = spec.read(replace(unknown, records=records), symbols)
    Reader(literal=True).append_each([objective, *(slack for slack, _ in constraints)])


class _Horizon(Periods):
    """Periods over which a traced number can be spread."""

    def spread(self, values: Any, place: str, field: str) -> Any:
        items = np.asarray(values, dtype=object)
        if any(isinstance(item, Traced) for item in items.flat):
            return np.broadcast_to(items, len(self)).copy()
        return super().spread(values, place, field)

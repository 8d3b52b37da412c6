"""What `previous()` means where a horizon has blocks, years or states.

A cycle begins as it ends. Where states part within a cycle, it has one beginning and several ends. The
beginning is then a variable that is chosen before the state is known, and each state must end at it.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
import pyomo.core as pyo

from equigrid.errors import InputError
from equigrid.framework.deriving.ownership import Ownership
from equigrid.framework.deriving.reading import read
from equigrid.framework.schedules.block import AgentBlock
from equigrid.framework.schedules.parts import Listed
from equigrid.framework.schedules.schedule import CHRONOLOGY, Schedule
from equigrid.framework.schedules.variable import ids_of
from equigrid.framework.statements.statement import Statement

if TYPE_CHECKING:
    from equigrid.framework.declaring.world import World


@contextmanager
def in_order_of(world: "World") -> Iterator[None]:
    """Within this, `previous()` follows the structure of the world's horizon."""
    token = CHRONOLOGY.set(Cycles(world) if world.horizon.structure else None)
    try:
        yield
    finally:
        CHRONOLOGY.reset(token)


class Cycles:
    """The chronology of a horizon's cycles. `ends` gives, for each first period, the last of each of its."""

    def __init__(self, world: "World") -> None:
        self.world, self.predecessor = world, world.horizon.predecessor
        self.ends: defaultdict[int, list[int]] = defaultdict(list)
        for cycle in world.horizon.cycles:
            self.ends[cycle.first] += [cycle.last] * (cycle.last not in self.ends[cycle.first])

    def around(self, schedule: Schedule) -> Schedule:
        before = self.predecessor.copy()
        before[list(self.ends)] = [ends[0] for ends in self.ends.values()]
        earlier = schedule.take(before)
        if not (parting := [first for first, ends in self.ends.items() if len(ends) > 1]):
            return earlier
        registry, open_ = self.world.registry, np.isin(np.arange(len(before)), parting)
        if not registry.open_statements:
            cause = "the first period has no one predecessor, as the states part after it"
            raise InputError.at("previous()", cause, "Give it what comes first: previous(first).")
        registry.mark_uncacheable()
        owner, block = self.world.declarer, AgentBlock(concrete=True, name=self.world.declarer)
        name = f"cycle_{sum(getattr(each, 'owner', None) == owner for each in registry.pending) + 1}"
        block.add_component(f"{name}_start", start := pyo.Var(parting))
        ends = {end: schedule.take(np.array([end]))[0] == start[t] for t in parting for end in self.ends[t]}
        block.add_component(f"{name}_end", pyo.Constraint(self.world.periods, expr=_only(ends)))
        registry.pending.append(_IfUsed(self.world, Statement(owner, block), start))
        starts = Listed([start[t if t in start else parting[0]] for t in range(len(before))])
        return earlier.only(~open_) + Schedule.made_of(starts, len(before)).only(open_)


def _only(relations: dict[int, object]) -> object:
    return lambda _, t: relations.get(t, pyo.Constraint.Skip)


class _IfUsed:
    """Adds the ends of a cycle to the model only if its start is mentioned, as it is not by a ramp."""

    def __init__(self, world: "World", statement: Statement, start: pyo.Var) -> None:
        self.registry, self.statement, self.owner = world.registry, statement, statement.owner
        self.ids = ids_of(list(start.values()))

    def __call__(self) -> None:
        statements = self.registry.statements
        ownership = Ownership(statements)
        own = (read(each, ownership) for each in statements if each.owner == self.owner)
        if any(np.isin(self.ids, reading.reader.ids()).any() for reading in own):
            statements.append(self.statement)

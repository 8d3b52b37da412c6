"""A constraint that binds several agents together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import pyomo.core as pyo

from equigrid.errors import Mistake
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.world import World

if TYPE_CHECKING:
    from equigrid.framework.results.outcome import Outcome


@dataclass(frozen=True)
class SharedConstraint(Agent):
    """A limit on the choices of several agents, which each of them respects given the others' choices.

    Args:
        name: The name under which a solution holds its multipliers.
        rule: `rule(world)` gives the Pyomo relation, in any unit; if `hourly`, it is `rule(world, t)`.
        hourly: Whether there is a relation for each period.
        common: If True, all agents see one multiplier, in money per unit of the relation, as if the limit had
            a price: the variational equilibrium. If False, each has its own, and there is usually a
            continuum of equilibria.
        per: `"year"`, `"state"` or both, for a relation in each: `rule(world, key)`, where the key is one of
            `world.each(...)`. Otherwise it holds once, and `world.total` in it is an expected present value.
    """

    name: str
    rule: Callable[..., Any]
    hourly: bool = False
    common: bool = True
    _: KW_ONLY
    per: str | Sequence[str] = ()

    @property
    def _per(self) -> Sequence[str]:
        return self.per.split() if isinstance(self.per, str) else self.per

    def mistakes(self) -> Iterator[Mistake]:
        unknown = not set(self._per) <= {"year", "state"}
        yield from self.mistake("per", f"per is {self.per!r:.40}", 'Give "year", "state" or both.', unknown)
        cause, both = "it is hourly, and so holds in every year and state", self.hourly and bool(self.per)
        yield from self.mistake("per", cause, "Leave out one of hourly and per.", both)

    def declare(self, b: Any, world: World) -> None:
        if self.hourly:
            b.limit = pyo.Constraint(world.periods, rule=lambda _, t: self.rule(world, t))
        elif self.per:
            each = world.each(*self._per)
            b.limit = pyo.Constraint(each, expr={key: self.rule(world, key) for key in each})
        else:
            b.limit = pyo.Constraint(expr=self.rule(world))
        world.share(b.limit, common=self.common)

    def report(self, b: Any, outcome: "Outcome") -> None:
        if not (self.hourly or self.per) and outcome.world.horizon.grouped("year", "state").columns:
            outcome.note(
                "These limits hold once for all years and states, so a world.total in them is an expected "
                'present value: {}. For a limit in each, give per=("year", "state").',
                self.name,
            )

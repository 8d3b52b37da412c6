"""A producer that runs its plants for their joint profit."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.agents.generator import Generator
from equigrid.agents.investor import Investor
from equigrid.agents.plant import Plant, ignored_attributes
from equigrid.agents.risk import Aversion, Tail, note_unused_aversion
from equigrid.agents.stock import Stock
from equigrid.agents.storage import Storage
from equigrid.agents.view import PlantView
from equigrid.assets.investment import note_idle_years
from equigrid.assets.risk_premium import report_risk_premiums
from equigrid.errors import InputError, Mistake, suggest
from equigrid.fields import Series, conduct_parameter
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.markets.names import ELECTRICITY


@dataclass(frozen=True)
class Firm(Agent):
    """Maximises the revenue of its `plants` less their costs.

    `conduct` is `"competitive"` (0), `"cournot"` (1) or a number between, or a series of those. It applies to
    the plants whose technologies are `strategic`, by default all: the firm marks these up on their own net
    sales, and runs the others as a price taker.

    Over states of the world, it maximises (1 − `risk_aversion`) × its mean profit + `risk_aversion` × the
    mean of the worst share `risk_tail`. Its profit includes its investments.

    Args:
        name: Its name, by which results and changes refer to it.
        plants: Its generators, stores and other plants.
        conduct: `"competitive"` (0), `"cournot"` (1) or a number between; or one for each period.
        strategic: The technologies to which its conduct applies. None is all of them.
        risk_aversion: The weight, from 0 to 1, that it puts on its worst payoffs rather than on their mean.
        risk_tail: The share of the probability that those worst payoffs make up.
    """

    name: str
    plants: Sequence[Plant] = ()
    conduct: str | Series = "competitive"
    strategic: str | Sequence[str] | None = None
    _: KW_ONLY
    risk_aversion: Aversion = 0.0
    risk_tail: Tail = 0.1

    sector = "producers"
    vocabulary = ELECTRICITY

    def __post_init__(self) -> None:
        plants = [self.plants] if isinstance(self.plants, Plant) else self.plants
        object.__setattr__(self, "plants", tuple(plants))
        if isinstance(self.strategic, str):
            whole = any(getattr(plant, "technology", None) == self.strategic for plant in self.plants)
            object.__setattr__(
                self, "strategic", (self.strategic,) if whole else tuple(self.strategic.split()) or None
            )
        if not isinstance(conduct := self._conduct, float | None):
            object.__setattr__(self, "conduct", series := np.asarray(conduct))
            series.flags.writeable = False
        super().__post_init__()

    def mistakes(self) -> Iterator[Mistake]:
        if self._conduct is None:
            given: Any = self.conduct
            series = isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) == 1
            wrong = [conduct_parameter(each) is None for each in given] if series else []
            shown = list(given)[wrong.index(True)] if any(wrong) else given
            fix = 'Give "competitive", "cournot" or a number from 0 to 1.'
            yield from self.mistake("conduct", f'conduct is "{shown}"', fix, wrong if any(wrong) else True)
        if strangers := [plant for plant in self.plants if not isinstance(plant, Plant)]:
            yield from self.mistake(
                "plants", f"{strangers[0]!r:.60} is not a plant", "Give generators and storage."
            )
            return
        for plant in self.plants:
            yield from ignored_attributes(plant)
            if isinstance(plant.technology, list | set | dict):
                cause = f"technology is {plant.technology!r:.40}"
                yield from plant.mistake("technology", cause, 'Give one label, such as "gas".')
        for label, count in Counter(plant.label for plant in self.plants).items() if self.plants[1:] else ():
            yield from self.mistake("plants", f"{label} appears twice", "Give each its own name.", count > 1)

    @property
    def _conduct(self) -> Any:
        return conduct_parameter(self.conduct)

    def _conduct_of(self, plant: Plant) -> Any:
        withholds = self.strategic is None or plant.technology in self.strategic
        return (withholds and self._conduct) or 0.0

    def companions(self) -> Iterator[Agent]:
        for plant in self.plants:
            yield from plant.companions(self.name, self._conduct_of(plant))

    def holdings(self, world: World) -> Iterator[PlantView]:
        return (PlantView(world, self, plant, self._conduct_of(plant)) for plant in self.plants)

    def declare(self, b: Any, world: World) -> None:
        world.series(np.asarray(self._conduct), "conduct")
        for kind in dict.fromkeys(plant.kind for plant in self.plants):
            b.add_component(kind, pyo.Block([plant.name for plant in self.plants if plant.kind == kind]))
        costs = [plant.operate(_block(b, plant), world, self._conduct_of(plant)) for plant in self.plants]
        b.cost = pyo.Objective(expr=pyo.quicksum(cost for cost in costs if cost is not None))
        self._oblige(b, world)
        if world.horizon.probability:
            world.risk_averse(self.risk_aversion, self.risk_tail)

    def _parts(self) -> Sequence[Plant] | None:
        """A neutral price taker's problem is the sum of its plants', unless they are stores."""
        return self.plants if self.conduct.__class__ in (str, float, int) and not self._conduct else None

    def _oblige(self, b: Any, world: World) -> None:
        stores: defaultdict[Any, list[Storage]] = defaultdict(list)
        for plant in self.plants:
            if isinstance(plant, Storage):
                node = str(plant.node) if isinstance(plant.node, tuple) else plant.node  # one Pyomo index
                stores["node" if node is None else node].append(plant)
        obliged = [node for node, group in stores.items() if any(s.min_net_output is not None for s in group)]
        each, limits = world.each("year", "state"), {}
        for node in obliged:
            made = [store.net_output(_block(b, store), world, each) for store in stores[node]]
            owed = [world.data(store.in_service(world), each).min_net_output for store in stores[node]]
            for key in each:
                index = node if key is None else (node, *(key if isinstance(key, tuple) else [key]))
                limits[index] = sum(mwh[key] for mwh in made) >= sum(mwh[key] for mwh in owed if mwh)
        if limits:
            b.min_net_output = pyo.Constraint(obliged, *[each] * (None not in each), expr=limits)

    def report(self, b: Any, outcome: Outcome) -> None:
        conduct = self._conduct
        mean = outcome.mean(np.asarray(conduct)) if isinstance(self.conduct, np.ndarray) else conduct
        outcome.record("firms", self.name, conduct=mean)
        for plant in self.plants:
            plant.report(_block(b, plant), outcome, self.name)
        owned = {plant.technology for plant in self.plants}
        for technology in sorted(set(self.strategic or ()) - owned):
            outcome.note(f'Firm {self.name} owns no plant of its strategic technology "{technology}".')
        self._note_unused(outcome)
        note_unused_aversion(outcome, self)
        agents = outcome.world.agents.values()
        if outcome.world.horizon.probability and self is next(a for a in agents if isinstance(a, Firm)):
            report_risk_premiums(outcome)

    def _note_unused(self, outcome: Outcome) -> None:
        agents = outcome.world.agents
        if self.strategic is not None and not len(self.strategic) and self._conduct:
            outcome.note("These firms have no `strategic` technology, and so take prices: {}.", self.name)
        for plant in (plant for plant in self.plants if getattr(plant, "investment_cost", 0) is None):
            terms = (getattr(plant, f, None) for f in ("investment_subsidy", "max_new_capacity", "life"))
            if any(term if term is None or term.__class__ is float else np.any(term) for term in terms):
                text = (
                    "These have terms for new capacity, but no investment_cost, so they cannot be built: {}."
                )
                outcome.note(text, plant.name)
        for plant in (plant for plant in self.plants if isinstance(plant, Generator | Storage | Stock)):
            note_idle_years(outcome, plant)
        for investor in agents[self.label].companions():
            if isinstance(investor, Investor) and _terms(agents[investor.label]) != _terms(investor):
                text = "The model's own investor builds these plants, on its terms and not on theirs: {}."
                outcome.note(text, investor.name)


@dataclass(frozen=True)
class Acquisition(Design):
    """Adds a plant to the firm of this name."""

    plant: Plant
    firm: str

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"of {self.plant.name}"

    def amend(self, agent: Agent) -> Agent:
        if (
            not isinstance(agent, Firm)
            or agent.name != self.firm
            or any(p is self.plant for p in agent.plants)
        ):
            return agent
        return replace(agent, plants=(*agent.plants, self.plant))

    def declare(self, b: Any, world: World) -> None:
        firms = [agent.name for agent in world.agents.values() if isinstance(agent, Firm)]
        if self.firm not in firms:
            raise InputError.at(
                self.plant.label, f'there is no firm "{self.firm}" to join', suggest(self.firm, firms)
            )


def _terms(investor: Agent) -> list[Any]:
    fields = ("investment_cost", "investment_subsidy", "min_new_capacity", "max_new_capacity", "life")
    return [np.asarray(getattr(investor, field, None)).tolist() for field in fields]


def _block(b: Any, plant: Plant) -> Any:
    return b.component(plant.kind)[plant.name]

"""Who shares an average-cost contract, and which plants can serve it."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid.agents.generator import Generator
from equigrid.errors import InputError
from equigrid.fields import Series
from equigrid.framework.declaring.world import World
from equigrid.markets.baseload import BaseloadBuyer
from equigrid.markets.carbon import carbon_price

PRICINGS = ("marginal", "regional", "zonal")
DEDICATIONS = ("cheapest", "dearest")


def mean(world: World, values: Series) -> float:
    """The mean of a number or a series, over the weights."""
    return float(np.average(world.series(values), weights=world.weight))


@dataclass(frozen=True, eq=False)
class BaseloadOffer:
    """A generator, as a source of constant output. `key` names it, and `firm` is its owner's label."""

    key: str
    firm: str
    plant: Generator

    @property
    def firmness(self) -> float:
        """The constant output that a MW of capacity can give."""
        return float(np.min(self.plant.availability))

    def output(self, world: World) -> Any:
        return world[self.firm].component(self.plant.kind)[self.plant.name].output

    def costs(self, world: World) -> dict[str, Any]:
        """The charges for a dedicated MW over the horizon. Fuel is at the plant's average cost per MWh."""
        if self.plant.cost_steps or np.any(self.plant.cubic_cost):
            fix = "Give it a marginal_cost and a cost_slope only, or split it into several plants."
            raise InputError.at(f"generator {self.key}", "contracts cannot charge steps or cubic costs", fix)
        data = world.data(self.plant)
        steady = not np.ndim(self.plant.marginal_cost)
        fuel = world.hours * data.marginal_cost[0] if steady else world.total(data.marginal_cost)
        costs = {"fuel": fuel, "carbon": 0.0, "capacity": 0.0}
        if np.any(data.cost_slope):
            costs["fuel"] += world.total(self.output(world), data.cost_slope / 2)
        if np.any(data.emission_rate):
            costs["carbon"] = world.total(carbon_price(world, self.plant.node), data.emission_rate)
        if data.investment_cost is not None:
            firmness = 1 if self.firmness == 1 else world.named("least_availability", self.firmness)
            costs["capacity"] = world.years * data.investment_cost[0] / firmness
        return costs


@dataclass(frozen=True, eq=False)
class Pool:
    """The industries that pay one contract price, and the plants that may be dedicated to them."""

    name: str
    members: list[BaseloadBuyer]
    offers: list[BaseloadOffer]

    def demand(self, world: World) -> Any:
        return sum(world[member.label].demand for member in self.members)


def pools(world: World, pricing: str) -> list[Pool]:
    """A pool for each node with industry if `pricing` is zonal, and for each such island if regional."""
    grid = world.markets["energy"].grid  # type: ignore[attr-defined]
    areas = grid.pools() if pricing == "regional" else [[node.name] for node in grid.nodes]
    whole = pricing == "regional" and len(areas) == 1
    names: dict[Hashable, str] = {n: "region" if whole else str(area[0]) for area in areas for n in area}
    if len(grid.nodes) == 1:
        names[None] = names[grid.nodes[0].name]
    found: dict[str, Pool] = {}
    for member in (agent for agent in world.agents.values() if isinstance(agent, BaseloadBuyer)):
        if member.node not in names:
            raise InputError.at(member.label, f'"{member.node}" is not a node', "Give a node of the grid.")
        if not np.any(member.slope):
            fix = "Give a slope above 0: with none, an average price does not settle its demand."
            raise InputError.at(member.label, "its slope is 0", fix)
        found.setdefault(names[member.node], Pool(names[member.node], [], [])).members.append(member)
    for offer in _offers(world):
        if names.get(offer.plant.node) in found:
            found[names[offer.plant.node]].offers.append(offer)
    return list(found.values())


def _offers(world: World) -> Iterator[BaseloadOffer]:
    """The generators that can run in every period, and never draw power."""
    taken = set()
    for firm in world.agents.values():
        for plant in getattr(firm, "plants", ()):
            if not isinstance(plant, Generator) or np.any(plant.max_intake) or np.any(plant.min_intake):
                continue
            can_grow = plant.investment_cost is not None and plant.max_new_capacity != 0
            if np.all(plant.availability) and (can_grow or np.all(plant.capacity)):
                yield BaseloadOffer(
                    f"{plant.name} ({firm.name})" if plant.name in taken else plant.name, firm.label, plant
                )
            taken.add(plant.name)

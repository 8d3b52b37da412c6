"""Which plants may sell a product, and on what terms."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from equigrid.agents.entrant import Entrant
from equigrid.designs.products.bills import note_bearers
from equigrid.errors import InputError, Mistake, suggest
from equigrid.fields import Amount, Share
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome


@dataclass(frozen=True)
class Offer(Design):
    """Admits plants to a `Reserve` or a `CapacityMarket`.

    A market with offers is open only to the plants that they name. Of several offers that fit one plant, the
    last counts. A market with none is open to every plant, at a share of 1 and no cost.

    Args:
        market: The name of the reserve or capacity market.
        plant: Names or patterns of plants, such as `"dam coal* technology:wind"`.
        share: The most that each may sell, as a share of its capacity, existing and new. It may be a series,
            which for a capacity market is constant within each year.
        cost: What holding a reserve costs the plant, per MW and hour. It may be a series.
    """

    market: str
    plant: str | Sequence[str]
    share: Share = 1.0
    cost: Amount = 0.0

    @property
    def name(self) -> str:  # type: ignore[override]
        plants = self.plant if isinstance(self.plant, str) else " ".join(map(str, self.plant))
        return f"of {plants} in {self.market}"

    def __post_init__(self) -> None:
        if not isinstance(self.plant, str):
            several = isinstance(self.plant, list | tuple)
            object.__setattr__(self, "plant", tuple(self.plant) if several else str(self.plant))
        super().__post_init__()

    def mistakes(self) -> Iterator[Mistake]:
        blank = not "".join(map(str, self.plant)).strip()
        yield from self.mistake("plant", "it names no plant", 'Give a name, or "*" for all.', blank)

    def declare(self, b: Any, world: World) -> None:
        known = [agent.name for agent in world.agents.values() if isinstance(agent, Procurement)]
        if self.market not in known:
            cause = f'there is no reserve or capacity market "{self.market}"'
            raise InputError(Mistake(self.label, cause, suggest(self.market, known), "market"))
        world.plants(self.plant)  # it and the series are checked even if a later offer overrides them
        for field in ("share", "cost"):
            world.series(getattr(self, field), field)


class Procurement(Design):
    """A market in which plants at some `nodes` sell what their offers allow, and consumers pay."""

    nodes: Any
    sector = "consumers"

    def sellers(self, world: World) -> dict[Any, Offer]:
        """Each plant that may sell here, with the offer that counts for it."""
        if type(market := world.markets[self.name]) is not Market or market.hourly != self.market().hourly:
            raise InputError.at(self.label, f"its name is that of the {market.label}", "Give it another.")
        chosen = self.nodes if isinstance(self.nodes, Iterable) else [self.nodes]
        nodes, offers = world.energy.places(chosen), self._offers(world)
        everywhere = len(nodes) == len(world.energy.places())
        sellers: dict[Any, Offer] = {}
        for offer in offers or [self._open_offer(world)]:
            if offers:
                world[offer.label]  # it declares first, and so is itself named if it fits no plant
            if not (plants := [p for p in world.plants(offer.plant) if everywhere or p.node in nodes]):
                cause = (
                    f"none of its plants is at the nodes of {self.label}" if offers else "it has no plants"
                )
                raise InputError.at(offer.label if offers else self.label, cause, "Check the market's nodes.")
            sellers |= dict.fromkeys(plants, offer)
        return sellers

    def market(self) -> Market:
        """The market in which it is traded."""
        raise NotImplementedError

    def companions(self) -> Iterator[Market]:
        yield self.market()

    def report(self, b: Any, outcome: Outcome) -> None:
        note_bearers(self, outcome)
        if not self._offers(outcome.world):
            outcome.note("These markets have no offers, so every plant may sell all it can: {}.", self.name)

    def _offers(self, world: World) -> list[Offer]:
        return [a for a in world.agents.values() if isinstance(a, Offer) and a.market == self.name]

    def _open_offer(self, world: World) -> Offer:
        for agent in world.agents.values():
            if isinstance(agent, Entrant):
                cause = f"it is open to every plant, but {agent.label} can sell only energy"
                raise InputError.at(self.label, cause, "Name the plants that may sell, with offers.")
        return Offer(self.name, "*")

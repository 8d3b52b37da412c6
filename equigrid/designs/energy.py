"""The energy market, with the keywords that are shorthand for designs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from equigrid.designs.average_cost.pools import DEDICATIONS, PRICINGS
from equigrid.errors import Mistake, suggest
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.results.outcome import Outcome
from equigrid.markets.names import ENERGY
from equigrid.markets.spot import SpotMarket

COMPETITIONS = ("quantity", "supply_function")


@dataclass(frozen=True)
class EnergyMarket(SpotMarket):
    """Prices per MWh on `grid`: a networkx graph, or the name of a single node. Quantities are in MW.

    `power` says which slope a strategic firm sees. `nodal`: that of demand and imports at its own node, with
    flows taken as given. `system`: that of its whole island, with price differences taken as given.
    `bilateral`: it sells at each node separately and pays for transmission, and nobody arbitrages.

    `flowgates` limit trade between the nodes in place of lines. Naming a `hub` treats the AC lines as
    flowgates. `industry_pricing` says whether industries pay the `marginal` price, or a `regional` or `zonal`
    average cost: that of the `cheapest` or the `dearest` `dedication` of plant to them.

    With `competition="supply_function"`, firms bid affine supply functions for their whole island, and each
    sees its active rivals' slopes too. `curves=False` saves tracing those functions over all prices.

    Demand that is not met at a `ceiling` is rationed, the least valued first, and reported as `unserved`.
    Fixed load then loses `value_of_lost_load` per MWh, by default the ceiling. At a `floor`, the `issuer`
    buys the surplus.

    A system operator and a carbon market, at price 0 unless the model has its own, come with it.

    Args:
        grid: A networkx graph of nodes and lines, or the name of a single node.
        power: The slope that a strategic firm sees: `nodal`, `system` or `bilateral`.
        name: The name by which agents trade in it.
        hourly: Whether it clears in each period, rather than once over the horizon.
        floor: The lowest price, in money per MWh. None is no limit.
        ceiling: The highest price, in money per MWh. None is no limit.
        quota: A fixed supply from the issuer, in MW.
        issuer: The sector that sells the quota, and buys the surplus at the floor.
        flowgates: Limits on trade between the nodes, each a `Flowgate`.
        hub: The reference node, if the AC lines are to be treated as flowgates.
        value_of_lost_load: What rationed fixed load loses, in money per MWh. None is the ceiling.
        industry_pricing: What industries pay: `marginal`, `regional` or `zonal`.
        dedication: The plant whose average cost they pay: `cheapest` or `dearest`.
        competition: What firms bid: `quantity` or `supply_function`.
        curves: Whether supply functions are traced over all prices.
    """

    industry_pricing: str = field(default="marginal", kw_only=True)
    dedication: str = field(default="cheapest", kw_only=True)
    competition: str = field(default="quantity", kw_only=True)
    curves: bool = field(default=True, kw_only=True, repr=False)

    def mistakes(self) -> Iterator[Mistake]:
        yield from super().mistakes()
        choices = {"industry_pricing": PRICINGS, "dedication": DEDICATIONS, "competition": COMPETITIONS}
        for key, known in choices.items():
            given = getattr(self, key)
            yield from self.mistake(key, f'{key} is "{given}"', suggest(given, known), given not in known)
        bilateral, average = self.power == "bilateral", self.industry_pricing != "marginal"
        cause = "average-cost contracts are settled against a spot price, and bilateral sales have none"
        fix = 'Set power to "nodal" or "system".'
        yield from self.mistake("industry_pricing", cause, fix, bilateral and average)
        cause = f'industries buy in the market called "{ENERGY}", so industry_pricing has no effect here'
        yield from self.mistake(
            "industry_pricing", cause, "Set it on that market.", self.name != ENERGY and average
        )
        cause = "supply functions are bid into a pool, and bilateral trade has none"
        bids = self.competition == "supply_function"
        yield from self.mistake("power", cause, 'Set market.power = "system".', bilateral and bids)

    def companions(self) -> Iterator[Agent]:
        yield from super().companions()
        if self.industry_pricing != "marginal":
            from equigrid.designs.average_cost.contracts import Contracts  # slow to import, as is the next

            yield Contracts(self.industry_pricing, self.dedication)
        if self.competition == "supply_function":
            from equigrid.designs.supply_functions.design import SupplyFunctions

            yield SupplyFunctions(self.name, curves=self.curves)

    def report(self, b: Any, outcome: Outcome) -> None:
        super().report(b, outcome)
        if self.industry_pricing == "marginal" and self.dedication != "cheapest":
            outcome.note(
                f'The "{self.dedication}" dedication has no effect, as industry_pricing is marginal.'
            )

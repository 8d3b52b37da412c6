"""A border adjustment on the goods that industry makes.

By equations (57) to (59) of the paper, industry's willingness to pay for power moves one for one with the
price of its goods, which the world market sets. Charging imported goods for b tonnes raises that price at
home by λ·b. Goods are measured by the MWh that making them takes at home. With Q used and d made at home,

    industry gains λ·b·d,   the buyers of the goods pay λ·b·Q,   and the government keeps λ·b·(Q − d).

Exports get the same rebate. Q is taken to be fixed, at what industry makes with no cap.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

import equigrid as eg
from equigrid.cases.carbon_leakage.scenarios import GOODS_BUYERS, industries
from equigrid.fields import Amount
from equigrid.markets.carbon import carbon_price


@dataclass(frozen=True)
class GoodsBuyers(eg.Agent):
    """Those who use `quantity` MW's worth of an industry's goods, and pay for `rate` tonnes on each MWh."""

    name: str
    node: Any
    quantity: float
    rate: Amount

    kind = GOODS_BUYERS
    sector = "consumers"

    def declare(self, b: Any, world: Any) -> None:
        world.receive(-self.quantity * world.total(carbon_price(world, self.node), world.data(self).rate))


def adjusted(
    model: eg.Equilibrium, reference: eg.Solution, share: float, power_rate: float
) -> eg.Equilibrium:
    """The model in which b is a `share` of each industry's own emission rate plus the `power_rate` abroad.

    Industry's gain has the form of free allowances, and replaces them.
    """
    made, changes, buyers = reference.industries["demand"], {}, []
    for mill in industries(model):
        rate = share * (np.maximum(mill.emission_rate, 0) + power_rate)
        changes[f"industries.{mill.name}.free_allowances"] = rate
        buyers.append(GoodsBuyers(f"buyers of {mill.name}", mill.node, float(made[mill.name]), rate))
    parts = [*model.with_changes(changes).parts, *buyers]
    return eg.Equilibrium(parts, model.periods, model.name, model.currency, model.origin)

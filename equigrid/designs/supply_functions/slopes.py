"""The conditions on the slopes of affine supply functions (Baldick, Grant and Kahn, 2004).

A bidder with marginal cost a + c·S and conduct κ bids S = β·(p − a). It faces the slope Z = B − β, where B
adds up the slopes of demand and of all bidders that have entered. Its best slope is

    β = Z / (κ + c·Z).

For κ = 1 this is equation (3.15) of Angelini's thesis. A price taker has κ = 0, and bids its marginal cost.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.mpec import Complementarity, complements


class ActiveBidder(NamedTuple):
    """A bidder in one `auction`, such as an hour. `entered` is a number or a variable from 0 to 1."""

    auction: Hashable
    cost_slope: float
    conduct: float
    entered: Any


def declare_slopes(
    b: Any, bidders: Mapping[Any, ActiveBidder], demand: Mapping[Any, float], keys: list[Any], auctions: Any
) -> dict[Any, Any]:
    """Declare `slope`, indexed by the sets `keys`, and `total_slope`, by `auctions`. Return each β.

    `demand` is −dD/dp in each auction. Slopes start at their competitive values, above the answer, from where
    Newton's method descends to it. They are stated as equations, whose bounds only the certificate sees.
    """
    steepest = dict(demand)
    for bidder in bidders.values():
        steepest[bidder.auction] += 1 / bidder.cost_slope if bidder.cost_slope else 0.0
    b.total_slope = pyo.Var(auctions, initialize=steepest, bounds=(0, None))
    b.slope = pyo.Var(*keys, bounds=(0, None), dense=False)
    b.best_slope = Complementarity(*keys, dense=False)
    slopes: dict[Any, Any] = {}
    supply: defaultdict[Hashable, list[Any]] = defaultdict(list)
    for key, (auction, c, conduct, entered) in bidders.items():
        if conduct:
            slope = b.slope[key]
            slope.value = 1 / (c + conduct / steepest[auction])
            b.best_slope[key] = complements(slope == _best_slope(b.total_slope[auction], c, conduct), slope)
        slopes[key] = slope if conduct else 1 / c
        supply[auction].append(entered * slopes[key])

    def add_up(_: Any, auction: Any) -> Any:
        total = b.total_slope[auction]
        return complements(total == pyo.quicksum([demand[auction], *supply[auction]]), total)

    b.slopes_add_up = Complementarity(auctions, rule=add_up)
    return slopes


def _best_slope(total: Any, c: float, conduct: float) -> Any:
    """The root of β·(κ + c·(B − β)) = B − β that lies below B. The other would mislead a solver."""
    steepness = c * total
    return 2 * total / (steepness + (conduct + 1) + ((steepness + (conduct - 1)) ** 2 + 4 * conduct) ** 0.5)

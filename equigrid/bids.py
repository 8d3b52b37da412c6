"""From an exchange's bids to demand, costs and oligopoly prices, by section 4.1 of Angelini's thesis.

`offers` is a table with a row for each step: its `period`, `zone`, `unit`, `side` ("sell" or "buy"), `price`
per MWh and `quantity` in MW, and the quantity `awarded` at the `awarded_price`.
"""

from equigrid.cases.supply_functions.fuel import estimate_fuel_costs
from equigrid.cases.supply_functions.method import (
    by_operator,
    clean,
    estimate_costs,
    fringe,
    national_price,
    regress_demand,
    strategic_units,
    zonal_prices,
)
from equigrid.cases.supply_functions.models import Oligopoly, prices_with_fuel
from equigrid.cases.supply_functions.synthetic import synthetic_market

__all__ = [
    "Oligopoly",
    "by_operator",
    "clean",
    "estimate_costs",
    "estimate_fuel_costs",
    "fringe",
    "national_price",
    "prices_with_fuel",
    "regress_demand",
    "strategic_units",
    "synthetic_market",
    "zonal_prices",
]

"""The price of emissions."""

from dataclasses import dataclass, field
from typing import Any

from equigrid.framework.declaring.checks import OneNumber
from equigrid.framework.declaring.market import Market
from equigrid.framework.results.outcome import Outcome


@dataclass(frozen=True)
class CarbonMarket(Market):
    """A tax, a cap, or both: carbon price ≥ `price` ⟂ `cap` − emissions.

    `price` is the tax per tonne, and `cap` is in tonnes over the weighted horizon. Emitters buy their tonnes
    with `world.carbon.buy(...)`, and the government is paid for them. A negative cap asks for net removals.
    """

    name: str = field(default="carbon", kw_only=True)
    price: OneNumber = 0.0
    cap: OneNumber | None = None
    hourly: bool = field(default=False, init=False, repr=False)
    floor: Any = field(default=None, init=False, repr=False)
    ceiling: Any = field(default=None, init=False, repr=False)
    quota: Any = field(default=0.0, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        terms = {
            "floor": self.price,
            "ceiling": self.price if self.cap is None else None,
            "quota": self.cap or 0.0,
        }
        for name, value in terms.items():
            object.__setattr__(self, name, value)

    def report(self, b: Any, outcome: Outcome) -> None:
        bought = (-sales.sum() for entry, sales in outcome.trades(self.name) if entry.owner != self.label)
        outcome.add("emissions", amount=sum(bought))
        outcome.add("carbon_price", amount=outcome.value(b.price))
        if outcome.undetermined(b.price):
            outcome.note("The carbon price is not unique: other values would meet the cap too.")

"""Tables of step bids, and the price-taking agents that stand behind them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from equigrid.errors import InputError, suggest
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.world import World

SIGNS = {"sell": 1, "buy": -1}
_DEFAULTS = {"period": 1, "zone": "market", "slope": 0.0, "national": True}


def checked_steps(steps: pd.DataFrame) -> pd.DataFrame:
    """A copy of a table of steps with its defaults filled in, or an error that names the first bad row."""
    if not isinstance(steps, pd.DataFrame) or steps.empty:
        raise InputError.at("steps", "there are none", "Give a DataFrame with side, price and quantity.")
    for column in ("side", "price", "quantity"):
        if column not in steps:
            raise InputError.at("steps", f'there is no column "{column}"', suggest(column, steps.columns))

    def refuse(wrong: Any, column: str, fix: str) -> None:
        if np.any(wrong):
            row = int(np.argmax(wrong))
            raise InputError.at(
                f"steps, row {steps.index[row]}", f'{column} is "{steps[column].iloc[row]}"', fix
            )

    table = steps.assign(**{column: value for column, value in _DEFAULTS.items() if column not in steps})
    for column in ("period", "zone"):
        refuse(table[column].isna(), column, "Fill it in.")
    refuse(~table["side"].isin(SIGNS), "side", 'Give "sell" or "buy".')
    price, quantity, slope = (
        pd.to_numeric(cells, errors="coerce").astype(float)
        for cells in (table["price"], table["quantity"], table["slope"].fillna(0))
    )
    refuse(~np.isfinite(price) & table["price"].notna(), "price", "Give a number, or none to take any price.")
    refuse(~(np.isfinite(quantity) & (quantity >= 0)), "quantity", "Give a number that is at least 0.")
    refuse(~(np.isfinite(slope) & (slope >= 0)), "slope", "Give a number that is at least 0.")
    slope = slope.where(price.notna(), 0.0)
    return table.assign(price=price, quantity=quantity, slope=slope, zone=table["zone"].astype(str))


@dataclass(frozen=True, eq=False)
class Bidders(Agent):
    """All sellers, or all buyers, of a zone. They take the price, and trade 0 ≤ x ≤ quantity of each step.

    A seller's x costs price·x + ½·slope·x² an hour, and a buyer's is worth price·x − ½·slope·x². A step with
    no price is traded in full.
    """

    name: str
    zone: str
    sign: int
    steps: pd.DataFrame

    @property
    def label(self) -> str:
        return self.name

    @property
    def sector(self) -> str:  # type: ignore[override]
        return "producers" if self.sign > 0 else "consumers"

    def positions(self, world: World) -> Any:
        """The position of each step's period in the horizon."""
        if (labels := world.horizon.labels).has_duplicates:
            cause = f"they name their periods by label, but several are {labels[labels.duplicated()][0]}"
            raise InputError.at("steps", cause, "Give each period of the horizon a label of its own.")
        positions = world.horizon.labels.get_indexer(self.steps["period"])
        if (positions < 0).any():
            cause = f"period {self.steps['period'].iloc[positions.argmin()]} is not in the model"
            raise InputError.at(self.name, cause, "Give the model the periods of the steps.")
        return positions

    def declare(self, b: Any, world: World) -> None:
        period = self.positions(world)
        price, most, slope = (self.steps[column].to_numpy() for column in ("price", "quantity", "slope"))
        limits = list(zip((np.isnan(price) * most).tolist(), most.tolist(), strict=True))
        b.accepted = pyo.Var(range(len(limits)), bounds=lambda _, step: limits[step])
        accepted, hours = list(b.accepted.values()), world.weight[period]
        by_period: list[list[Any]] = [[] for _ in world.periods]
        for t, quantity in zip(period.tolist(), accepted, strict=True):
            by_period[t].append(quantity)
        trade = world.energy.sell if self.sign > 0 else world.energy.buy
        trade([LinearExpression(quantities) if quantities else 0.0 for quantities in by_period], at=self.zone)
        costs = zip((self.sign * hours * np.nan_to_num(price)).tolist(), accepted, strict=True)
        quadratic = [
            float(hours[i] * slope[i] / 2) * accepted[i] ** 2 for i in np.flatnonzero(slope).tolist()
        ]
        b.cost = pyo.Objective(
            expr=LinearExpression(list(map(MonomialTermExpression, costs))) + sum(quadratic)
        )

    def report(self, b: Any, outcome: Any) -> None:
        world = outcome.world
        traded = np.bincount(self.positions(world), outcome.value(b.accepted), len(world.periods))
        outcome.tabulate("dispatch" if self.sign > 0 else "consumption", self.zone, traded)
        if self.sign > 0:
            outcome.add("output", self.zone, amount=outcome.total(traded, discounted=False))

"""A uniform-price auction of step bids, with a price for each zone."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from equigrid.arrays import Mask, Vector
from equigrid.designs.auction.steps import SIGNS, Bidders, checked_steps
from equigrid.designs.auction.ties import largest_volume, lowest_prices
from equigrid.errors import InputError, Mistake, suggest
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.world import World
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.equilibrium import Equilibrium
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.results.solution import Solution
from equigrid.framework.statements.periods import Periods
from equigrid.markets.names import ELECTRICITY
from equigrid.markets.operator import SystemOperator
from equigrid.networks.grid import Grid


def clear_auction(steps: pd.DataFrame, grid: Any = None, periods: Periods | None = None) -> Solution:
    """Clear a uniform-price auction, and certify it.

    `steps` has a row for each step: `side` ("sell" or "buy"), `quantity` in MW, and `price` per MWh, or none
    to trade at any price. It may have `period`; `zone`, or several joined by ";" if they clear as one;
    `slope`, the change in the step's price per MW; and `national`, False for what the national price omits.
    `grid` is a networkx graph of the zones and the capacities between them.

    Steps at the price share pro rata within a zone, the largest volume is traded, and of several prices that
    clear, the lowest is taken. The results are `prices`, `national_price` and the record `steps`.
    """
    auction = Auction(steps=steps, grid=grid)
    return Equilibrium([auction], periods or auction.steps["period"].drop_duplicates().sort_values()).solve()


@dataclass(frozen=True, eq=False)
class Auction(Market):
    """The market of `clear_auction`. Its bidders come with it, as does a system operator if it has lines."""

    name: str = field(default="energy", kw_only=True)
    steps: Any = field(default=None, repr=False)
    grid: Any = None
    places: Sequence[Hashable] = field(default=(), init=False, repr=False)

    vocabulary = ELECTRICITY
    summarised = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", checked_steps(self.steps))
        object.__setattr__(self, "grid", None if self.grid is None else Grid.of(self.grid))
        nodes = [node.name for node in self.grid.nodes] if self.grid else []
        object.__setattr__(self, "places", tuple(nodes or dict.fromkeys(self._place_of.values())))
        super().__post_init__()

    def mistakes(self) -> Iterator[Mistake]:
        for zone in self._zones if self.grid else ():
            cause = f'the zone "{zone}" is not a node of the grid'
            yield from self.mistake("steps", cause, suggest(zone, self.places), zone not in self.places)
        for line in self.grid.lines if self.grid else ():
            plain = line.reactance is None and line.investment_cost is None and not line.lossy
            cause = f"line {line.name} is more than a transfer limit, which is all that zones have"
            yield from self.mistake("grid", cause, "Give it only its capacities.", not plain)

    @cached_property
    def _zones(self) -> dict[str, list[str]]:
        """The zones that each name stands for."""
        names = self.steps["zone"].unique()
        return {name: sorted({zone.strip() for zone in name.split(";")} - {""}) or [name] for name in names}

    @cached_property
    def _place_of(self) -> dict[str, str]:
        """The place at which each group of zones trades, whatever the order of their names."""
        count = len(set().union(*self._zones.values()))
        return {
            name: "all zones" if 1 < len(zones) == count else ";".join(zones)
            for name, zones in self._zones.items()
        }

    @cached_property
    def _pooled(self) -> tuple[pd.DataFrame, Any]:
        """The order book, with flat steps at the same price merged; and each step's row in it."""
        steps = self.steps.reset_index(drop=True)
        steps = steps.assign(
            place=steps["zone"].map(self._place_of),
            apart=np.where(steps["slope"] > 0, steps.index, -1),
        )
        ties = steps.groupby(
            ["place", "side", "period", "price", "slope", "apart"], dropna=False, observed=True
        )
        return ties["quantity"].sum().reset_index(), ties.ngroup().to_numpy()

    @cached_property
    def _bidders(self) -> list[Bidders]:
        sides = self._pooled[0].groupby(["place", "side"], sort=False, observed=True)
        return [Bidders(f"{side}ers in {zone}", zone, SIGNS[side], steps) for (zone, side), steps in sides]

    def companions(self) -> Iterator[Agent]:
        yield from self._bidders
        if self.grid and self.grid.lines:
            yield SystemOperator(self.grid)

    def _book(self, world: World, problem: Problem, z: Vector) -> pd.DataFrame:
        """The book, with each row's unknown, what is accepted of it, and the position of its price."""
        parts = []
        for bidders in self._bidders:
            unknown = problem.columns.of(list(world.declared[bidders.label].block.accepted.values()))
            market = self.places.index(bidders.zone) * len(world.periods) + bidders.positions(world)
            parts.append(
                bidders.steps.assign(sign=bidders.sign, unknown=unknown, market=market, accepted=z[unknown])
            )
        return pd.concat(parts).sort_index()

    def break_ties(self, b: Any, world: World, problem: Problem, z: Vector) -> Vector:
        book, z = self._book(world, problem, z), z.copy()
        z[book["unknown"]] = book["accepted"] = largest_volume(book)
        prices = lowest_prices(
            book, (len(self.places), len(world.periods)), list(self._spare_capacity(world, problem, z))
        )
        known = np.isfinite(prices)
        prices = np.where(known, prices, prices[known].max(initial=0.0)).ravel()
        at = problem.columns.of(list(b.price.values()))
        z[at] = np.clip(prices, problem.mcp.lower[at], problem.mcp.upper[at])
        return z

    def _spare_capacity(self, world: World, problem: Problem, z: Vector) -> Iterator[tuple[int, int, Mask]]:
        for line in self.grid.lines if self.grid else ():
            flow = world[SystemOperator.name].flow
            at = problem.columns.of([flow[line.name, t] for t in world.periods])
            source, target = self.places.index(line.source), self.places.index(line.target)
            rounding = 1e-9 * (1 + np.abs(z[at]))
            yield source, target, z[at] < problem.mcp.upper[at] - rounding
            yield target, source, z[at] > problem.mcp.lower[at] + rounding

    def report(self, b: Any, outcome: Outcome) -> None:
        world, row = outcome.world, self._pooled[1]
        book = self._book(world, outcome.problem, outcome.answer.z)
        prices = outcome.value(b.price).copy()
        if not self.grid:
            prices[np.setdiff1d(np.arange(len(prices)), book["market"][book["price"].notna()])] = np.nan
        market, period = book["market"].to_numpy()[row], book["market"].to_numpy()[row] % len(world.periods)
        share = (book["accepted"] / book["quantity"]).fillna(0).to_numpy()[row]
        steps = self.steps.assign(accepted=share * self.steps["quantity"], clearing_price=prices[market])
        outcome.attach("steps", steps)
        for table in ("prices", "dispatch", "flows", "levels", "consumption"):
            outcome.tabulate(table)
        for zone, price in self._zonal(world, prices, market, period).items():
            outcome.tabulate("prices", zone, price)
            _add_mean(outcome, "prices", zone, values=price)
            outcome.record("nodes", zone, x=None, y=None)
        counted = (steps["side"] == "buy") & steps["national"].astype(bool) & steps["clearing_price"].notna()
        bought, paid = (
            np.bincount(period[counted], amount[counted], len(world.periods))
            for amount in (steps["accepted"], steps["accepted"] * steps["clearing_price"])
        )
        national = np.divide(paid, bought, out=np.full(len(paid), np.nan), where=bought > 0)
        outcome.tabulate("national_price", "PUN", national)
        _add_mean(outcome, "national_price", values=national)
        for sector in ("consumers", "producers", "congestion", "government"):
            outcome.add("welfare", sector, amount=0)

    def _zonal(self, world: World, prices: Vector, market: Any, period: Any) -> dict[Any, Vector]:
        """Each zone's price: that of the place at which its steps traded in each period."""
        if self.grid:
            return dict(zip(self.places, prices.reshape(len(self.places), -1), strict=True))
        traded: dict[str, Any] = {}
        for name, rows in self.steps.groupby("zone", sort=False).indices.items():
            for zone in self._zones[name]:
                at = traded.setdefault(zone, np.full(len(world.periods), -1))
                if (conflict := (at[period[rows]] != market[rows]) & (at[period[rows]] >= 0)).any():
                    place = f"steps, row {self.steps.index[rows[conflict.argmax()]]}"
                    raise InputError.at(
                        place, f"{zone} is in two groups of zones", "Name its group in one way."
                    )
                at[period[rows]] = market[rows]
        return {zone: np.append(prices, np.nan)[at] for zone, at in traded.items()}


def _add_mean(outcome: Outcome, *path: str, values: Vector) -> None:
    """Over the hours that have a price: those of the horizon, of each year and of each state."""
    known, filled = 1.0 * ~np.isnan(values), np.nan_to_num(values)
    with np.errstate(invalid="ignore"):
        outcome.add(*path, amount=np.divide(outcome.mean(filled), outcome.mean(known)))
        for column in outcome.world.horizon.grouped("year", "state").columns:
            groups = outcome.world.horizon.grouped(column)
            for key, mean in zip(groups.keys, groups.means(filled) / groups.means(known), strict=True):
                outcome.add(f"{column}s", key, *path, amount=mean)

"""A seeded synthetic market, whose units bid their supply-function equilibrium. It is not Italy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from equigrid.cases.supply_functions.models import Oligopoly
from equigrid.files.formats.gme.fields import CLOCK

PREFIX = "SYNTHETIC_"
ZONES = ("NORD", "CNOR", "CSUD", "SUD")
SLOPE = 60.0
"""Demand's γ, in MW per EUR/MWh."""
_START, _GAS = "2030-04-01", 30.0


@dataclass(frozen=True, eq=False)
class Synthetic:
    """The `offers` as a `TR01_` table, and the truth behind them: `costs`, and `load` and `price` by hour.

    If costs follow gas, its `fuel_prices` are by day.
    """

    offers: pd.DataFrame
    costs: pd.DataFrame
    load: pd.Series
    price: pd.Series
    fuel_prices: pd.DataFrame | None = None


def synthetic_market(days: int = 21, units: int = 24, seed: int = 0, noise: float = 0.5) -> Synthetic:
    """Thermal units, wind and solar at price 0, and linear demand whose steps vary in size by `noise`."""
    return with_gas(days, units, seed, noise, swing=0)


def with_gas(days: int, units: int, seed: int, noise: float, swing: float) -> Synthetic:
    """The same, where gas wanders up to the share `swing` from its mean, and makes 80% of each intercept."""
    rng, hours = np.random.default_rng(seed), np.arange(24 * days)
    sizes = rng.lognormal(0, 0.7, units)
    columns = {"intercept": rng.uniform(15, 65, units).round(2), "cost_slope": sizes.sum() / sizes / 500}
    costs = pd.DataFrame(columns, [f"{PREFIX}{i + 1:03}" for i in range(units)])
    daylight = np.sin(np.pi * (hours % 24 - 6) / 14).clip(0)
    weather = np.interp(hours, 24 * np.arange(days + 1), rng.normal(0, 1, days + 1))
    load = 17_000 + 7_000 * daylight**0.5 - 2_500 * (hours // 24 % 7 >= 5) + 900 * weather
    wind = np.interp(hours, 12 * np.arange(2 * days + 1), rng.uniform(500, 4_000, 2 * days + 1))
    renewables = pd.DataFrame({f"{PREFIX}WIND": wind, f"{PREFIX}SOLAR": 2_500 * daylight**2})
    residual = load - renewables.sum(axis=1)
    walk = np.random.default_rng([seed, 1]).normal(size=days).cumsum()
    gas = _GAS * (1 + swing * (walk - walk.mean()) / max(np.abs(walk - walk.mean()).max(), 1e-9))
    heat_rate = 0.8 * costs["intercept"] / _GAS
    price, sales = pd.Series(np.nan, hours), []
    for level, left in residual.groupby(gas[hours // 24]):
        intercept = costs["intercept"] + heat_rate * (level - _GAS)
        market = Oligopoly(costs.assign(intercept=intercept), SLOPE, "supply_function")
        price[left.index] = paid = market.prices(left)[0].to_numpy()
        own = _supply(market.total_supply()[1].records["supply_curves"], paid, left.to_numpy() - SLOPE * paid)
        sales.append(own.assign(hour=left.index[own["hour"]]))
    free = renewables.rename_axis("hour").reset_index().melt("hour", var_name="unit", value_name="quantity")
    sales.append(free.assign(price=0.0))
    steps = pd.concat([*(s.assign(side="OFF") for s in sales), _demand(load, price.to_numpy(), rng, noise)])
    offers = _layout(steps[steps["quantity"] > 1e-9], price.to_numpy())
    if not swing:
        return Synthetic(offers, costs, pd.Series(load), price)
    costs = costs.assign(fuel="gas", heat_rate=heat_rate, mean_fuel_price=_GAS)
    quotes = pd.DataFrame({"gas": gas}, pd.date_range(_START, periods=days, tz=CLOCK))
    return Synthetic(offers, costs, pd.Series(load), price, quotes)


def _supply(pieces: pd.DataFrame, price: np.ndarray, sold: np.ndarray) -> pd.DataFrame:
    """Each unit's curve at a few fixed prices and at the hour's own, after a token step at its intercept."""
    slopes = pieces.pivot(index="from_price", columns="firm", values="slope").fillna(0)
    intercept = pieces.groupby("firm")["from_price"].min()[slopes.columns].to_numpy()

    def curves(at: np.ndarray) -> np.ndarray:
        piece = np.searchsorted(slopes.index, at + 1e-9) - 1
        return slopes.to_numpy()[piece] * (at[..., None] - intercept).clip(0)

    fixed = np.linspace(price.min(), 1.1 * price.max(), 4)[1:]
    ladder = np.sort(np.c_[np.tile(fixed, (len(price), 1)), price], axis=1)
    offered = curves(ladder)
    # Inside a jump, sales lie between those of the two pieces, and add up to demand.
    below, above = curves(price - 2e-9), curves(price)
    jump = (above - below).sum(axis=1)
    share = np.divide(sold - below.sum(axis=1), jump, out=np.ones(len(price)), where=jump > 1e-3)
    offered[ladder == price[:, None]] = below + share[:, None] * (above - below)
    offered = np.where(offered > 1e-4, offered, 0.0)
    token = np.where(offered > 0, offered, np.inf).min(axis=1, keepdims=True).clip(max=1.0)
    quantity = np.diff(np.concatenate([0 * token, token, np.maximum(offered, token)], axis=1), axis=1)
    hour, step, unit = np.indices(quantity.shape).reshape(3, -1)
    prices = np.where(step == 0, intercept[unit], ladder[hour, step - 1])
    steps = {"hour": hour, "unit": slopes.columns[unit], "price": prices, "quantity": quantity.ravel()}
    return pd.DataFrame(steps)


def _demand(load: np.ndarray, price: np.ndarray, rng: np.random.Generator, noise: float) -> pd.DataFrame:
    """Bids along load − γ·price, exactly so at the hour's price. The first states no price, as 0."""
    ladder = -np.sort(-np.c_[np.tile(np.linspace(7.5, 157.5, 11), (len(price), 1)), price], axis=1)
    width = -np.diff(ladder, axis=1)
    wanted = SLOPE * width * rng.lognormal(-(noise**2) / 2, noise, width.shape)
    unpriced = load - SLOPE * price - (wanted * (ladder[:, 1:] >= price[:, None])).sum(axis=1)
    hour, step = np.indices(ladder.shape).reshape(2, -1)
    bids = {"price": np.where(step > 0, ladder.ravel(), 0.0), "quantity": np.c_[unpriced, wanted].ravel()}
    return pd.DataFrame(bids | {"hour": hour, "unit": [f"{PREFIX}BUYER_{i}" for i in step], "side": "BID"})


def _layout(steps: pd.DataFrame, price: np.ndarray) -> pd.DataFrame:
    """The steps and their awards, under GME's headings. The days follow 1 April 2030, a Monday."""
    steps = steps.sort_values(["hour", "side", "unit", "price"], ignore_index=True)
    paid, sells = price[steps["hour"]], steps["side"] == "OFF"
    cheap = (steps["price"] < paid - 1e-8) | ((steps["price"] == paid) & steps.duplicated(["hour", "unit"]))
    accepted = np.where(sells, cheap, (steps["price"] >= paid) | (steps["price"] == 0))
    start = pd.Timestamp(_START) + pd.to_timedelta(steps["hour"] // 24, unit="D")
    table = {
        "PURPOSE_CD": steps["side"],
        "TYPE_CD": "REG",
        "STATUS_CD": np.where(accepted, "ACC", "REJ"),
        "MARKET_CD": "MGP",
        "UNIT_REFERENCE_NO": steps["unit"],
        "INTERVAL_NO": steps["hour"] % 24 + 1,
        "BID_OFFER_DATE_DT": start.dt.year * 10_000 + start.dt.month * 100 + start.dt.day,
        "QUANTITY_NO": steps["quantity"],
        "AWARDED_QUANTITY_NO": steps["quantity"] * accepted,
        "ENERGY_PRICE_NO": steps["price"],
        "ZONE_CD": np.array(ZONES)[pd.factorize(steps["unit"], sort=True)[0] % len(ZONES)],
        "AWARDED_PRICE_NO": paid * accepted,
    }
    return pd.DataFrame(table).add_prefix("TR01_")

"""Write the built-in case `investment`: one market over four typical days. Its numbers are invented."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import equigrid as eg

FOLDER = Path(__file__).parents[1] / "equigrid/cases/investment/data"
SETTINGS = {
    "format": 2,
    "name": "Stylised market with entry",
    "description": "One market over 48 typical hours, in which gas, wind and solar can be built. "
    "Stylised: the plants and series are invented.",
    "currency": "EUR",
    "scenarios": {"tax50": {"carbon.price": 50}},
}
ELASTICITY, REFERENCE_PRICE, MEAN_LOAD = 0.15, 50, 20_000


def periods() -> pd.DataFrame:
    """Every other hour of a day in each season. The wind is seeded noise around a seasonal mean."""
    season, hour = np.repeat(np.arange(4), 12), np.tile(np.arange(1, 24, 2), 4)
    daily = 1 - 0.16 * np.cos(np.pi * (hour - 3) / 12) + 0.1 * np.exp(-((hour - 19) ** 2) / 6)
    load = MEAN_LOAD * np.array([1.15, 0.95, 0.9, 1.0])[season] * daily
    gusts = np.random.default_rng(4).permutation(np.linspace(0.1, 1.9, 48))
    sun = np.maximum(np.cos(np.pi * (hour - 12) / np.array([9, 13, 16, 11])[season]), 0)
    return pd.DataFrame(
        {
            "period": np.arange(1, 49),
            "block": np.array(["winter", "spring", "summer", "autumn"])[season],
            "duration": 2,
            "weight": 8760 / 48,
            "intercept": (REFERENCE_PRICE * (1 + load / MEAN_LOAD / ELASTICITY)).round(1),
            "wind": (np.array([0.42, 0.33, 0.24, 0.36])[season] * gusts).round(3),
            "sun": (np.array([0.35, 0.65, 0.75, 0.5])[season] * sun * (abs(hour - 12) < 9)).round(3),
        }
    )


def generators() -> pd.DataFrame:
    columns = ["name", "capacity", "marginal_cost", "cost_slope", "emission_rate", "availability"]
    rows = [
        ("nuclear", 5000, 10, None, None, None, None),
        ("coal", 2500, 36, 0.004, 0.9, None, None),
        ("old_gas", 9000, 42, 0.002, 0.45, None, None),
        ("oil", 1500, 110, None, 0.75, None, None),
        ("new_gas", 0, 36, None, 0.34, None, round(eg.annuity(950_000, 0.06, 25), -2)),
        ("wind", 0, 0, None, None, "wind", round(eg.annuity(1_900_000, 0.06, 25), -2)),
        ("solar", 0, 0, None, None, "sun", round(eg.annuity(950_000, 0.06, 25), -2)),
    ]
    return pd.DataFrame(rows, columns=[*columns, "investment_cost"]).assign(node="market")


if __name__ == "__main__":
    slope = round(REFERENCE_PRICE / (ELASTICITY * MEAN_LOAD), 6)
    demand = {"name": "demand", "node": "market", "intercept": "intercept", "slope": slope}
    abroad = {"name": "abroad", "node": "market", "quantity": 1500, "reference_price": 50, "elasticity": 0.4}
    tables = {
        "periods": periods(),
        "nodes": pd.DataFrame({"name": ["market"]}),
        "generators": generators(),
        "consumers": pd.DataFrame([demand]),
        "imports": pd.DataFrame([abroad]),
    }
    shutil.rmtree(FOLDER, ignore_errors=True)
    eg.write_case(eg.Case(SETTINGS, tables, ("Written by tools/make_investment.py.",)), FOLDER)

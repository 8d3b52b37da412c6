"""Write the built-in case `hydro-thermal`: python tools/make_hydro_thermal.py

The market is stylised. Zones have the names and rough sizes of the Nordic bidding zones; the firms, their
plants and every series are invented. Four weeks, one for each season, stand for the year in steps of three
hours. Each is a block, and the reservoirs are seasonal: they carry their water from one to the next.
"""

import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import equigrid as eg

FOLDER = Path(__file__).parents[1] / "equigrid/cases/hydro_thermal/data"
STEP, WEEK = 3, 168
REPEATS = 8760 / (4 * WEEK)
STRATEGIC_FIRM = "elk"

SEASONS = pd.DataFrame(
    {
        "load": [1.24, 0.98, 0.77, 1.01],
        "price": [1.15, 0.95, 0.85, 1.05],
        "inflow": [0.25, 1.35, 1.55, 0.85],
        "river": [0.70, 1.20, 1.20, 0.90],
        "wind": [0.40, 0.29, 0.21, 0.35],
        "sun": [0.10, 0.55, 0.72, 0.28],
        "heat": [0.95, 0.65, 0.30, 0.70],
        "nuclear": [0.98, 0.86, 0.72, 0.88],
    },
    index=["winter", "spring", "summer", "autumn"],
)

# Longitude, latitude, TWh of load a year, MW of wind, MW of run-of-river
ZONES = {
    "NO1": (10.8, 60.4, 36, 100, 2200),
    "NO2": (7.5, 58.8, 37, 700, 900),
    "NO3": (10.0, 63.2, 27, 600, 700),
    "NO4": (17.0, 68.6, 19, 300, 400),
    "NO5": (6.3, 60.8, 17, 0, 500),
    "SE1": (20.5, 66.3, 10, 600, 0),
    "SE2": (16.2, 63.3, 17, 2400, 600),
    "SE3": (15.8, 59.4, 87, 2300, 800),
    "SE4": (14.3, 56.4, 24, 1600, 300),
    "FI": (25.8, 62.6, 85, 2000, 1000),
    "DK1": (9.2, 56.2, 20, 4200, 0),
    "DK2": (11.9, 55.4, 13, 1100, 0),
}

# MW forwards and backwards, of which three quarters are offered to the market. Each is a controllable link.
LINES = {
    "NO1-NO2": (2200, 3500), "NO1-NO3": (500, 500), "NO1-NO5": (600, 3900), "NO2-NO5": (500, 600),
    "NO3-NO4": (400, 1200), "NO3-NO5": (500, 500), "NO1-SE3": (2100, 2100), "NO3-SE2": (600, 1000),
    "NO4-SE1": (700, 600), "NO2-DK1": (1600, 1600), "SE1-SE2": (3300, 3300), "SE2-SE3": (6400, 6400),
    "SE3-SE4": (5400, 2000), "SE1-FI": (1500, 1100), "SE3-FI": (1200, 1200), "SE3-DK1": (700, 700),
    "SE4-DK2": (1300, 1700), "DK1-DK2": (600, 600),
}  # fmt: skip

TECHNOLOGIES = {
    "nuclear": {"marginal_cost": 20, "availability": "nuclear", "ramp_up": 0.05, "ramp_down": 0.05},
    "biomass": {"marginal_cost": 27, "availability": "heat", "ramp_up": 0.1, "ramp_down": 0.1},
    "coal": {"marginal_cost": 26, "emission_rate": 0.85, "ramp_up": 0.15, "ramp_down": 0.15},
    "gas": {"marginal_cost": 52, "emission_rate": 0.4},
    "oil": {"marginal_cost": 110, "emission_rate": 0.75},
}

# Firm, zone, technology, MW
THERMAL = [
    ("elk", "SE3", "nuclear", 5600), ("lynx", "SE3", "nuclear", 2900), ("lynx", "FI", "nuclear", 1000),
    ("crane", "FI", "nuclear", 1800), ("fringe", "SE3", "biomass", 2200), ("fringe", "SE4", "biomass", 700),
    ("crane", "FI", "biomass", 3400), ("heron", "DK2", "biomass", 900), ("heron", "DK1", "coal", 1300),
    ("heron", "DK2", "coal", 700), ("lynx", "FI", "coal", 1700), ("crane", "FI", "gas", 1200),
    ("heron", "DK1", "gas", 700), ("fringe", "SE4", "gas", 700), ("puffin", "NO5", "gas", 500),
    ("fringe", "SE4", "oil", 1200), ("fringe", "FI", "oil", 1300), ("heron", "DK2", "oil", 600),
]  # fmt: skip

# Firm, zone, MW, TWh of volume, TWh of inflow a year, MW of pumps
RESERVOIRS = [
    ("elk", "SE1", 4500, 12, 17, 0), ("elk", "SE2", 2600, 5, 11, 0), ("elk", "SE3", 900, 1.5, 3.5, 0),
    ("lynx", "SE2", 4800, 11, 21, 0), ("fringe", "SE1", 800, 2, 3, 0), ("crane", "FI", 2000, 5, 8, 0),
    ("otter", "NO1", 1500, 5, 6, 0), ("puffin", "NO2", 6000, 19, 25, 1000), ("otter", "NO2", 4200, 14, 17, 0),
    ("puffin", "NO3", 3600, 8, 17, 0), ("puffin", "NO4", 4600, 19, 20, 0), ("otter", "NO5", 7000, 17, 27, 0),
]  # fmt: skip

# Mean MW from outside the Nordic area
IMPORTS = {"FI": 700, "NO2": 150, "DK1": 250, "SE4": -500}


def series(rng: np.random.Generator) -> pd.DataFrame:
    hours = np.arange(0, 4 * WEEK, STEP)
    season = SEASONS.iloc[hours // WEEK].reset_index(names="season")
    clock = hours % 24 + STEP / 2
    daily = 0.10 * np.sin(2 * np.pi * (clock - 8) / 24) + 0.04 * np.cos(4 * np.pi * (clock - 8) / 24)
    rhythm = daily + np.where(hours % WEEK >= 120, -0.05, 0.02)

    def weather() -> np.ndarray:
        """Spells of a day or two, with a mean of 0 and a spread of 1 in each week."""
        spells = np.convolve(rng.standard_normal(len(hours) + 11), np.hanning(12), "valid").reshape(4, -1)
        return ((spells - spells.mean(1, keepdims=True)) / spells.std(1, keepdims=True)).ravel()

    columns = {
        "period": np.arange(1, len(hours) + 1),
        "block": season["season"],
        "season": season["season"],
        "duration": STEP,
        "weight": STEP * REPEATS,
        "price": (41 * season["price"] * (1 + 1.2 * rhythm)).round(1),
        "solar": (season["sun"] * np.maximum(np.cos(2 * np.pi * (clock - 12) / 24), 0) * 0.85).round(3),
        "nuclear": season["nuclear"],
        "heat": season["heat"],
        "river": (0.6 * season["river"]).round(3),
    }
    cold, storms = weather(), weather()
    for region in ("north", "south"):
        columns[f"wind_{region}"] = (
            (season["wind"] * (1 + 0.45 * storms + 0.3 * weather())).clip(0.02, 0.95).round(3)
        )
    for zone, (_, latitude, load, _, _) in ZONES.items():
        heating = 0.5 if zone.startswith("DK") else 1
        homes = 0.6 if latitude > 63 else 1
        shape = (1 + heating * (season["load"] - 1)) * (1 + homes * rhythm + 0.02 * cold)
        columns[f"load_{zone}"] = (load * 1e6 / 8760 * shape).round()
    for firm, zone, _, _, inflow, _ in RESERVOIRS:
        columns[f"inflow_{firm}_{zone}"] = (inflow * 1e6 / 8760 * season["inflow"]).round()
    return pd.DataFrame(columns)


def generators() -> pd.DataFrame:
    def plant(firm: str, zone: str, technology: str, capacity: float, **cells: object) -> dict[str, object]:
        name = f"{firm}_{technology}_{zone}"
        return {
            "name": name,
            "firm": firm,
            "node": zone,
            "technology": technology,
            "capacity": capacity,
            **cells,
        }

    # Within a fleet, the last plant costs half as much again to run as the first.
    rows = [
        plant(*fleet, **cells, cost_slope=float(f"{0.5 * cells['marginal_cost'] / fleet[3]:.2g}"))
        for fleet in THERMAL
        for cells in [TECHNOLOGIES[fleet[2]]]
    ]
    for zone, (_, latitude, _, wind, river) in ZONES.items():
        owner = STRATEGIC_FIRM if zone in ("SE1", "SE4") else "heron" if zone.startswith("DK") else "fringe"
        region = "north" if latitude > 62 else "south"
        rows += [plant(owner, zone, "wind", wind, availability=f"wind_{region}")] if wind else []
        rows += [plant("fringe", zone, "river", river, availability="river")] if river else []
    rows += [
        plant("fringe", zone, "solar", size, availability="solar")
        for zone, size in (("DK1", 900), ("SE3", 400))
    ]
    return pd.DataFrame(rows)


def tables() -> dict[str, pd.DataFrame]:
    storage = [
        {
            "name": f"{firm}_hydro_{zone}",
            "firm": firm,
            "node": zone,
            "technology": "hydro",
            "capacity": capacity,
            "volume": volume * 1e6,
            "min_level": round(0.25 * volume * 1e6),
            "initial_level": round(0.62 * volume * 1e6),
            "inflow": f"inflow_{firm}_{zone}",
            "charge_capacity": pumps or None,
            "charge_efficiency": 0.75 if pumps else None,
            "seasonal": "yes",
        }
        for firm, zone, capacity, volume, _, pumps in RESERVOIRS
    ]
    return {
        "periods": series(np.random.default_rng(12)),
        "nodes": pd.DataFrame(
            [(zone, *facts[:2]) for zone, facts in ZONES.items()], columns=["name", "x", "y"]
        ),
        "lines": pd.DataFrame(
            [(name, *name.split("-"), 0.75 * forth, 0.75 * back) for name, (forth, back) in LINES.items()],
            columns=["name", "from", "to", "capacity", "reverse_capacity"],
        ),
        "firms": pd.DataFrame(
            {"name": sorted({row[0] for row in THERMAL + RESERVOIRS}), "conduct": "competitive"}
        ),
        "generators": generators(),
        "storage": pd.DataFrame(storage),
        "consumers": pd.DataFrame(
            [(f"demand_{zone}", zone, f"load_{zone}", "price", -0.065) for zone in ZONES],
            columns=["name", "node", "load", "reference_price", "elasticity"],
        ),
        "imports": pd.DataFrame(
            [(f"abroad_{zone}", zone, quantity) for zone, quantity in IMPORTS.items()],
            columns=["name", "node", "quantity"],
        ),
    }


def main() -> None:
    settings = {
        "format": 2,
        "name": "Stylised Nordic market",
        "description": "Twelve zones with hydro reservoirs, over four seasonal weeks. Stylised: the firms, "
        "plants and series are invented.",
        "currency": "EUR",
        "carbon": {"price": 15},
    }
    data = tables()
    competitive = eg.Case(settings, data).model().solve()
    net_output = competitive.tables["dispatch"].mul(competitive.periods.weight, axis=0).sum()
    own = data["storage"].query("firm == @STRATEGIC_FIRM")["name"]
    firm = f"firms.{STRATEGIC_FIRM}"
    settings["scenarios"] = {
        "competitive": {f"{firm}.conduct": "competitive"},
        "cog": {f"{firm}.conduct": "cournot", f"{firm}.strategic": "nuclear wind"},
        "cor": {f"{firm}.conduct": "cournot", f"{firm}.strategic": "hydro"}
        | {f"storage.{name}.min_net_output": math.floor(net_output[name] / 1000) * 1000 for name in own},
    }
    notes = (
        "Written by tools/make_hydro_thermal.py.",
        f"In cog, {STRATEGIC_FIRM} plays Cournot with its nuclear and wind plants; in cor, with its",
        "reservoirs, which must still give their competitive net output: it may shift water, not waste it.",
    )
    shutil.rmtree(FOLDER, ignore_errors=True)
    eg.write_case(eg.Case(settings, data, notes), FOLDER)


if __name__ == "__main__":
    main()

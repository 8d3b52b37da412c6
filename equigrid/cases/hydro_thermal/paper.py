"""The paper's own findings, and where ours point the other way."""

from collections.abc import Iterator

import pandas as pd

# Vattenfall's gain over perfect competition in per cent, from appendices D and E of the paper. Those under
# COG at the higher elasticity follow from the rounded profits of its tables E-1 to E-3.
GAINS = {
    ("as given", "base"): {"COG": 30.8, "COR": 1.99},
    ("as given", "carbon"): {"COG": 17.5, "COR": 1.59},
    ("-0.25", "base"): {"COG": 2.0, "COR": 2.83},
    ("-0.25", "carbon"): {"COG": 4.3, "COR": 0.79},
    ("-0.25", "renewables"): {"COG": 28.2, "COR": 3.36},
}
# Welfare in billions of euros and emissions in Mt, under PC, COG and COR: tables D-1 and E-1 to E-3.
_TABLES = {
    ("as given", "carbon"): {"welfare": (141.42, 139.71, 141.33), "emissions": (5.52, 14.26, 5.47)},
    ("-0.25", "base"): {"welfare": (47.15, 46.46, 47.07), "emissions": (30.98, 37.57, 29.72)},
    ("-0.25", "carbon"): {"welfare": (46.22, 45.53, 46.16), "emissions": (0.50, 0.54, 0.49)},
    ("-0.25", "renewables"): {"welfare": (47.68, 47.16, 46.64), "emissions": (0.21, 0.26, 0.21)},
}
_SUBJECTS = {"firm_profit": "the firm's profit", "welfare": "welfare", "emissions": "emissions"}
_POLICIES = {"carbon": "the carbon price", "renewables": "the carbon price with more renewables"}


def comparable(scenario: str, carbon_price: float, growth: float) -> bool:
    """Whether a scenario is the paper's."""
    return scenario == "base" or (carbon_price == 100 and (scenario == "carbon" or growth == 2))


def directions(results: pd.DataFrame, carbon_price: float, growth: float) -> pd.DataFrame:
    """Each effect whose direction the paper's figures show, with that direction there and here."""
    ours = {
        key: row for key, row in results.to_dict("index").items() if comparable(key[1], carbon_price, growth)
    }
    rows = [
        (*key, effect, _direction(published), _direction(here))
        for key in ours
        if key[:2] in GAINS and key[2] != "PC"
        for effect, published, here in _effects(ours, *key)
        if published and pd.notna(here)
    ]
    columns = ["elasticity", "scenario", "conduct", "effect", "paper", "here"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:4])


def _effects(ours: dict, elasticity: str, scenario: str, conduct: str) -> Iterator[tuple[str, float, float]]:
    """The changes in the paper, and ours relative to their size."""
    world = elasticity, scenario
    row, competitive, gain = ours[*world, conduct], ours[*world, "PC"], GAINS[world][conduct]
    published = {"firm_profit": gain} | {
        column: values[("PC", "COG", "COR").index(conduct)] - values[0]
        for column, values in _TABLES.get(world, {}).items()
    }
    for column, change in published.items():
        yield f"market power on {_SUBJECTS[column]}", change, _relative(row[column], competitive[column])
    if scenario != "base":
        gains = row["firm_gain_percent"], ours[elasticity, "base", conduct]["firm_gain_percent"]
        change = gain - GAINS[elasticity, "base"][conduct]
        yield f"{_POLICIES[scenario]} on the firm's gain", change, _relative(*gains)


def _relative(new: float, old: float) -> float:
    return (new - old) / (1 + abs(old))


def _direction(change: float) -> str:
    return "none" if abs(change) < 1e-6 else "up" if change > 0 else "down"

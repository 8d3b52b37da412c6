"""Four states of the world for a case that has none: mild or harsh weather, with cheap or dear fuel.

They are our own stylised data, and equally likely. Each repeats all periods of the case.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import equigrid as eg
from equigrid.framework.statements.fields import Checked


def factors(weather: float, load: float, fuel: float) -> pd.DataFrame:
    """By state, what multiplies the weather's `supply`, the `load` and the price of `fuel`.

    A spread of 0 makes no states of its own, so there may be two, or only one.
    """
    skies = {"mild": 1, "harsh": -1} if weather or load else {"": 0}
    fuels = {"cheap fuel": -1, "dear fuel": 1} if fuel else {"": 0}
    rows = {
        ", ".join(filter(None, (sky, cost))): (1 + mild * weather, 1 - mild * load, 1 + dear * fuel)
        for sky, mild in skies.items()
        for cost, dear in fuels.items()
    }
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="state"), ["supply", "load", "fuel"])


def with_states(model: eg.Equilibrium, states: pd.DataFrame) -> eg.Equilibrium:
    """The model over these `factors`.

    The weather's supply is each availability that varies, up to 1, and each inflow. The load is that of
    consumers. Fuel is each generator's marginal cost, where that is above 0.
    """
    old, count = model.periods, len(states)
    supply, load, fuel = (np.repeat(states[name].to_numpy(), len(old)) for name in ("supply", "load", "fuel"))

    def repeated(part: Any, given: dict[str, Any]) -> dict[str, Any]:
        series = (name for name, value in given.items() if isinstance(value, np.ndarray))
        new = {name: np.tile(given[name], count) for name in series if given[name].shape == (len(old),)}
        given = given | new
        if isinstance(part, eg.Generator):
            cost = given["marginal_cost"]
            new["marginal_cost"] = np.where(cost > 0, cost * fuel, cost)
            if np.ptp(part.availability):
                new["availability"] = np.minimum(given["availability"] * supply, 1)
        elif isinstance(part, eg.Storage | eg.Stock) and np.any(part.inflow):
            new["inflow"] = given["inflow"] * supply
        elif isinstance(part, eg.Consumer) and part.load is not None:
            new["load"] = given["load"] * load
        return new

    columns: dict[str, Any] = {name: getattr(old, name).tolist() * count for name in old.structure}
    periods = eg.Periods(
        old.labels.tolist() * count,
        np.tile(old.duration, count),
        np.tile(old.given_weight, count),
        **columns | {"state": np.repeat(states.index, len(old)).tolist()},
    )
    return remade(model, edited(model.parts, repeated), periods)


def remade(model: eg.Equilibrium, parts: Any, periods: eg.Periods | None = None) -> eg.Equilibrium:
    """A model of other parts. It is no longer that of the case, so it keeps only the notes of its origin."""
    origin = {"notes": model.origin.get("notes", [])}
    return eg.Equilibrium(parts, periods or model.periods, model.name, model.currency, origin)


def edited(value: Any, edit: Callable[[Any, dict[str, Any]], dict[str, Any]]) -> Any:
    """A copy in which each part, however deep, takes the changes that `edit(part, fields)` gives."""
    if isinstance(value, list | tuple):
        items = tuple(edited(item, edit) for item in value)
        return value if all(new is old for new, old in zip(items, value, strict=True)) else items
    if not (isinstance(value, Checked) and dataclasses.is_dataclass(value)):
        return value
    given = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
    inner = {name: new for name, old in given.items() if (new := edited(old, edit)) is not old}
    changes = inner | edit(value, given)
    return dataclasses.replace(value, **changes) if changes else value

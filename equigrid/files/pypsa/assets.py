"""The active components of one kind in a PyPSA network, with their attributes as arrays."""

from typing import Any

import numpy as np
import pandas as pd

from equigrid.errors import Mistake
from equigrid.files.text import tidy
from equigrid.framework.text import listed


class Assets:
    """`assets["p_max_pu"]` has a column for each component, and one row or one for each snapshot.

    `read` remembers the attributes that were asked for, so that those which were not can be refused.
    """

    def __init__(self, network: Any, kind: str, place: str, mistakes: list[Mistake]) -> None:
        self.component, self.kind, self.place, self.mistakes = network.components[kind], kind, place, mistakes
        static = self.component.static
        self.static = static[static["active"].astype(bool)] if "active" in static else static
        self.names = [tidy(str(name)) for name in self.static.index]
        self.read = {"name", "active"}

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, attribute: str) -> np.ndarray:
        self.read.add(attribute)
        values = self.static[attribute].to_numpy(float)[None, :]
        series = self.component.dynamic.get(attribute)
        if series is not None and (varying := self.static.index.isin(series.columns)).any():
            values = values.repeat(len(series), axis=0)
            values[:, varying] = series[self.static.index[varying]].to_numpy(float)
        return values

    def get(self, attribute: str, default: float) -> np.ndarray:
        """An attribute that only some releases of PyPSA have."""
        return self[attribute] if attribute in self.static else np.full((1, len(self)), default)

    def flag(self, attribute: str) -> np.ndarray:
        return self[attribute] != 0

    def text(self, attribute: str) -> list[str]:
        self.read.add(attribute)
        return [tidy(str(value)) for value in self.static[attribute].fillna("")]

    def differs(self, attribute: str) -> np.ndarray:
        """Which components have a value other than the default, at any time."""
        default, static = self.component.defaults.at[attribute, "default"], self.static[attribute]
        if not pd.api.types.is_numeric_dtype(static):
            return np.asarray(static.fillna("") != ("" if pd.isna(default) else default))
        values = self[attribute]
        return np.asarray((~np.isnan(values) & (values != default)).any(axis=0))

    def refuse(self, which: np.ndarray, attribute: str, feature: str) -> None:
        """Note a mistake for the components that use a feature which cannot be represented."""
        which = np.asarray(np.atleast_2d(which).any(axis=0))
        if which.any():
            names = listed(name for name, chosen in zip(self.names, which, strict=True) if chosen)
            fix = "Remove it from the network to solve the case without it."
            cause = f"{feature} ({attribute}) is not supported"
            self.mistakes.append(Mistake(f"{self.place}, {self.kind} {names}", cause, fix))

    def capacity(self, nominal: str, years: float, scale: Any = 1.0) -> dict[str, np.ndarray]:
        """The columns of capacity, in units of `scale`.

        PyPSA chooses the whole capacity of an extendable component, whatever it has now. All of it is new.
        """
        extendable, fixed = self.flag(f"{nominal}_extendable"), self.get(f"{nominal}_set", np.nan)
        self.refuse(extendable & (self[f"{nominal}_mod"] > 0), f"{nominal}_mod", "building in whole modules")
        least, most = np.fmax(self[f"{nominal}_min"], fixed), np.fmin(self[f"{nominal}_max"], fixed)
        return {
            "capacity": np.where(extendable, 0, self[nominal] * scale),
            "investment_cost": np.where(extendable, self._capital_cost(extendable) / years / scale, np.nan),
            "min_new_capacity": np.where(extendable, least * scale, np.nan),
            "max_new_capacity": np.where(extendable & (most < np.inf), most * scale, np.nan),
        }

    def _capital_cost(self, extendable: np.ndarray) -> np.ndarray:
        """Per unit, over the horizon. Asking PyPSA for it imports dask, which is slow."""
        self.read |= {"capital_cost", "overnight_cost", "discount_rate", "fom_cost"}
        if "overnight_cost" not in self.static or not extendable.any():
            return self["capital_cost"]
        return np.asarray(self.component.periodized_cost.to_pandas()[self.static.index], float)[None, :]

"""The active components of one kind in a PyPSA network, with their attributes as arrays."""

import re
from typing import Any

import numpy as np
import pandas as pd

from equigrid.files.case.findings import Findings
from equigrid.files.text.encoding import tidy
from equigrid.framework.text import listed

ROUNDING = 1e-7
"""By how much limits may cross: PyPSA's solver lets as much pass, and leaves as much in its results."""

_LABELS = ("type", "carrier", "unit", "location", "build_year")
_LONGEST_LABEL = 1000
_NONE_IF_BLANK = re.compile(r"cost|_nom_(min|mod)$")
_MAY_BE_INFINITE = re.compile(r"_nom$|_nom_m(in|ax)$|^(e_sum|ramp_limit|v_ang|phase_shift)_|^max_hours$")


class Assets:
    """`assets["p_max_pu"]` has a column for each component, and one row or one for each snapshot.

    `read` remembers the attributes that were asked for, so that those which were not can be refused.
    """

    def __init__(self, network: Any, kind: str, place: str, found: Findings) -> None:
        self.component, self.kind, self.place, self.found = network.components[kind], kind, place, found
        self.snapshots, self.defaults = network.snapshots, self.component.defaults["default"]
        self._fill_blanks()
        static = self.component.static
        active = static["active"].astype(bool) if "active" in static else pd.Series(True, static.index)
        if network.has_investment_periods and "build_year" in static:
            year = network.investment_periods[0]
            active &= (static["build_year"] <= year) & (year < static["build_year"] + static["lifetime"])
        self.static = static[active]
        self.names = [tidy(str(name)) for name in self.static.index]
        self.read = {"name"}
        self.get("active", 1)

    def _fill_blanks(self) -> None:
        """A live network can hold NaN where a file would give the default.

        Where PyPSA's optimisation takes it for the default as well, as with a cost or a limit, so do we.
        """
        static = self.component.static
        inputs = self.defaults.index[self.component.defaults["status"].str.startswith("Input")]
        for attribute in static.columns[static.isna().any()].intersection(inputs):
            default = self.defaults[attribute]
            nothing = default == 0 and (
                attribute in ("p_set", "build_year") or _NONE_IF_BLANK.search(attribute)
            )
            if nothing or default in (np.inf, -np.inf):
                blank = static.index[static[attribute].isna()]
                static.loc[blank, attribute] = default
                self.found.notes.append(
                    f"{self.kind} {listed(blank)}: {attribute} is NaN, and counts as {default:g}."
                )

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, attribute: str) -> np.ndarray:
        return self.needed(attribute, True)

    def needed(self, attribute: str, where: Any) -> np.ndarray:
        """An attribute, which must be a number for the components `where` it counts.

        It may be NaN if its default is, and infinite if it is a capacity or a limit.
        """
        values, default = self.unchecked(attribute), self.defaults[attribute]
        if not np.isfinite(values).all():
            gaps = np.isnan(values) & pd.notna(default) & where
            self._refuse_values(gaps, f"{attribute} has a gap", "Give a number for every snapshot.")
            endless = np.isinf(values) & where & (not _MAY_BE_INFINITE.search(attribute))
            fix = "Give a number. For no limit, make the nominal capacity infinite."
            self._refuse_values(endless, f"{attribute} is infinite", fix)
        return values

    def unchecked(self, attribute: str) -> np.ndarray:
        """As in PyPSA, a series is matched to the snapshots by its index."""
        self.read.add(attribute)
        values = _numbers(self.static[[attribute]]).T
        series = self.component.dynamic.get(attribute)
        if series is not None and (varying := self.static.index.isin(series.columns)).any():
            series = series[self.static.index[varying]]
            values = values.repeat(len(self.snapshots), axis=0)
            values[:, varying] = _numbers(series.reindex(self.snapshots))
        return values

    def _refuse_values(self, faulty: np.ndarray, cause: str, fix: str) -> None:
        if len(faulty) > 1 and not (times := faulty.any(axis=1)).all() and times.any():
            cause += f" at {listed(self.snapshots.get_level_values(-1)[times], 3)}"
        self.fault(faulty, cause, fix)

    def get(self, attribute: str, default: float) -> np.ndarray:
        """An attribute that only some kinds of component, or some releases of PyPSA, have."""
        known = attribute in self.static and attribute in self.defaults
        return self[attribute] if known else np.full((1, len(self)), default)

    def flag(self, attribute: str) -> np.ndarray:
        return self[attribute] != 0

    def text(self, attribute: str) -> list[str]:
        self.read.add(attribute)
        return [tidy(str(value)) for value in self.static[attribute].fillna("")]

    def labels(self, *without: str) -> dict[str, list[Any]]:
        """The user's own columns, and those of PyPSA's that describe a component and are in use."""
        own = [name for name in self.static if name not in self.defaults and name != "v_nom"]
        described = [
            name for name in _LABELS if name in self.static and name not in own and self.differs(name).any()
        ]
        labels = {}
        for name in (name for name in (*described, *own) if name not in without):
            cells = self.static[name].tolist()
            if any(len(str(cell)) > _LONGEST_LABEL for cell in cells):
                self.found.notes.append(
                    f"The column {name} of {self.kind} is left out, as too long for a label."
                )
            else:
                labels[str(name)] = cells
        return labels

    def differs(self, attribute: str) -> np.ndarray:
        """Which components have a value other than the default, at any time."""
        default = self.defaults[attribute]
        if isinstance(default, str) or self.component.defaults.at[attribute, "type"] == "string":
            return np.asarray(self.static[attribute].fillna("") != ("" if pd.isna(default) else default))
        values = self.unchecked(attribute)
        return np.asarray((~np.isnan(values) & (values != default)).any(axis=0))

    def chosen(self, which: Any) -> str:
        """The names of the components for which something holds at any time."""
        which = np.atleast_2d(which).any(axis=0)
        return listed(name for name, chosen in zip(self.names, which, strict=True) if chosen)

    def fault(self, which: Any, cause: str, fix: str) -> None:
        if np.any(which):
            self.found.add(f"{self.place}, {self.kind} {self.chosen(which)}", cause, fix)

    def note(self, which: Any, remark: str) -> None:
        if np.any(which):
            self.found.notes.append(f"{self.kind} {self.chosen(which)}: {remark}.")

    def refuse(self, which: Any, attribute: str, feature: str) -> None:
        """Note a mistake for the components that use a feature which cannot be represented."""
        fix = "Remove it from the network to solve the case without it."
        self.fault(which, f"{feature} ({attribute}) is not supported", fix)

    def amount(self, attribute: str, where: Any = True) -> np.ndarray:
        """An attribute that cannot be negative, other than by rounding."""
        values = self.needed(attribute, where)
        self.fault((values < -ROUNDING) & where, f"{attribute} is negative", "Give 0 or more.")
        return np.maximum(values, 0)

    def nominal(self, nominal: str) -> np.ndarray:
        """The capacity of what is not extendable."""
        extendable = self.flag(f"{nominal}_extendable")
        return np.where(extendable, 0, self.amount(nominal, ~extendable))

    def capacity(self, nominal: str, years: float, scale: Any = 1.0) -> dict[str, np.ndarray]:
        """The columns of capacity, in units of `scale`.

        PyPSA chooses the whole capacity of an extendable component, whatever it has now. All of it is new.
        """
        extendable, fixed = self.flag(f"{nominal}_extendable"), self.get(f"{nominal}_set", np.nan)
        self.refuse(extendable & (self[f"{nominal}_mod"] > 0), f"{nominal}_mod", "building in whole modules")
        least, most = np.fmax(self[f"{nominal}_min"], fixed), np.fmin(self[f"{nominal}_max"], fixed)
        least = np.maximum(least, 0)
        crossed = extendable & ((least > most + ROUNDING + 1e-12 * least) | np.isinf(least))
        cause = f"no capacity meets {nominal}_min, {nominal}_max and any {nominal}_set"
        self.fault(crossed, cause, "Correct one of them.")
        most = np.maximum(most, 0)
        return {
            "capacity": self.nominal(nominal) * scale,
            "investment_cost": np.where(extendable, self._capital_cost(extendable) / years / scale, np.nan),
            "min_new_capacity": np.where(extendable, np.minimum(least, most) * scale, np.nan),
            "max_new_capacity": np.where(extendable & (most < np.inf), most * scale, np.nan),
        }

    def _capital_cost(self, extendable: np.ndarray) -> np.ndarray:
        """Per unit, over the horizon. Asking PyPSA for it imports dask, which is slow."""
        self.read |= {"capital_cost", "overnight_cost", "discount_rate", "fom_cost"}
        if "overnight_cost" not in self.static or not extendable.any():
            return self.needed("capital_cost", extendable)
        cost = np.asarray(self.component.periodized_cost.to_pandas()[self.static.index], float)[None, :]
        fix = "Give a capital_cost of 0 or more, or an overnight_cost with a discount_rate and a lifetime."
        self.fault(
            extendable & ~(np.isfinite(cost) & (cost >= 0)), "its capital cost is negative or not finite", fix
        )
        return cost


def _numbers(table: pd.DataFrame) -> np.ndarray:
    """The cells as floats. What is no number is a gap."""
    try:
        return table.to_numpy(float)
    except (TypeError, ValueError):
        return table.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)

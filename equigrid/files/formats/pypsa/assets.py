"""The active components of one kind in a PyPSA network, with their attributes as arrays."""

import copy
import re
from typing import Any

import numpy as np
import pandas as pd

from equigrid.errors import InputError
from equigrid.files.findings import Findings
from equigrid.files.formats.pypsa.horizon import Weightings, by_scenario
from equigrid.files.text.encoding import tidy
from equigrid.framework.text import listed

ROUNDING = 1e-7
"""By how much limits may cross: PyPSA's solver lets as much pass, and leaves as much in its results."""

Columns = dict[str, Any]

_ONLY_IN_SERVICE = ("inflow", "p_set", "e_set", "state_of_charge_set")
_IN_EVERY_SCENARIO = re.compile(
    r"bus\d*|carrier|type|sign|active|committable|build_year|lifetime|.*_extendable|.*cyclic.*|.*_per_period"
)
_LABELS = ("type", "carrier", "unit", "location", "build_year")
_LONGEST_LABEL = 1000
_NONE_IF_BLANK = re.compile(r"cost|_nom_(min|mod)$")
_MAY_BE_INFINITE = re.compile(r"_nom$|_nom_m(in|ax)$|^(e_sum|ramp_limit|v_ang|phase_shift)_|^max_hours$")


class Assets:
    """`assets["p_max_pu"]` has a column for each component, and one row or one for each of the horizon.

    `read` remembers the attributes that were asked for, so that those which were not can be refused.
    `standing` marks the investment periods in which each is in service. Once they are in a table, `called`
    gives each one's label in the case, and `scales` the MW or MWh there of a unit of its nominal capacity.
    """

    def __init__(self, horizon: Weightings, kind: str, place: str, found: Findings) -> None:
        network, self.horizon = horizon.network, horizon
        self.component, self.kind, self.place, self.found = network.components[kind], kind, place, found
        self.defaults = self.component.defaults["default"]
        self._fill_blanks()
        self.statics = [by_scenario(self.component.static, scenario) for scenario in horizon.scenarios]
        self.all = static = self.statics[0]
        self._refuse_unlike_scenarios()
        active = static["active"].to_numpy(bool) if "active" in static else np.ones(len(static), bool)
        self.standing = np.ones((max(len(horizon.years), 1), len(static)), bool)
        if network.has_investment_periods and "build_year" in static:
            built, life = _numbers(static[["build_year", "lifetime"]]).T
            years = network.investment_periods.to_numpy(float)[:, None]
            self.standing = (built <= years) & (years < built + life)
        self.never_standing = static[active & ~self.standing.any(axis=0)]
        self.committable = self.relaxed = np.zeros((1, len(static)), bool)
        self._keep(active & self.standing.any(axis=0))
        self.read = {"name"}
        self.called: dict[str, str] = {}
        self.scales: dict[str, float] = {}
        self.get("active", 1)

    def _keep(self, which: Any) -> None:
        index = self.statics[0].index[which]
        self.statics = [self.statics[0][which], *(static.reindex(index) for static in self.statics[1:])]
        self.static, self.names = self.statics[0], [tidy(str(name)) for name in index]
        self.standing, self.relaxed = self.standing[:, which], self.relaxed[:, which]
        self.committable = self.committable[:, which]

    def only(self, which: Any) -> "Assets":
        """Those for which something holds at any time. What is read of them counts as read here too."""
        part = copy.copy(self)
        part._keep(np.atleast_2d(which).any(axis=0))
        return part

    def _refuse_unlike_scenarios(self) -> None:
        first = self.statics[0]
        for attribute in filter(_IN_EVERY_SCENARIO.fullmatch, map(str, first)) if self.statics[1:] else ():
            cells = pd.concat([static[attribute] for static in self.statics], axis=1)
            if len(unlike := cells.index[cells.nunique(axis=1, dropna=False) > 1]):
                place, cause = (
                    f"{self.place}, {self.kind} {listed(unlike)}",
                    f"{attribute} differs by scenario",
                )
                raise InputError.at(place, cause, "Give it one value.")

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
        """A series is matched to the snapshots by its index. Out of service, a gap is no fault."""
        self.read.add(attribute)
        horizon, series = self.horizon, self.component.dynamic.get(attribute)
        values = np.vstack([_numbers(static[[attribute]]).T for static in self.statics])
        alike = len(values) == 1 or np.array_equal(values, values[[0] * len(values)], equal_nan=True)
        values = values[:1] if alike else values[horizon.scenario]
        for number, scenario in enumerate(
            horizon.scenarios if series is not None and series.shape[1] else ()
        ):
            own = by_scenario(series, scenario, axis=1)
            if (varying := self.static.index.isin(own.columns)).any():
                values = values.repeat(len(horizon) // len(values), axis=0)
                given = _numbers(own[self.static.index[varying]].reindex(horizon.snapshots))
                values[np.ix_(horizon.scenario == number, varying)] = given
        if series is not None and not self.standing.all():
            idle = ~self.standing[horizon.year] & (np.isnan(values) | (attribute in _ONLY_IN_SERVICE))
            values = np.where(idle, self.defaults[attribute], values)
        return values

    def _refuse_values(self, faulty: np.ndarray, cause: str, fix: str) -> None:
        if len(faulty) > 1 and not (times := faulty.any(axis=1)).all() and times.any():
            labels = self.horizon.snapshots.get_level_values(-1)[self.horizon.snapshot[times]]
            cause += f" at {listed(labels.unique(), 3)}"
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
        own = [
            name
            for name in self.static
            if name not in self.defaults and not re.match("v_nom$|nom_m(in|ax)_", str(name))
        ]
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
            usual = "" if pd.isna(default) else default
            return np.any([static[attribute].fillna("") != usual for static in self.statics], axis=0)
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


def _numbers(table: pd.DataFrame) -> np.ndarray:
    """The cells as floats. What is no number is a gap."""
    try:
        return table.to_numpy(float)
    except (TypeError, ValueError):
        return table.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)

"""PyPSA's global constraints, its limits by bus and its limits on growth: a cap on carbon, and `limits`."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from equigrid.files.findings import Findings
from equigrid.files.formats.pypsa.assets import Assets
from equigrid.files.formats.pypsa.horizon import Weightings, by_scenario

_PLANTS = ("Generator", "StorageUnit", "Store")
_NOMINAL = {"Generator": "p", "StorageUnit": "p", "Store": "e", "Link": "p", "Process": "p", "Line": "s"}
_VOLUME, _COST = "transmission_volume_expansion_limit", "transmission_expansion_cost_limit"
_CAPACITY = "tech_capacity_expansion_limit"

Terms = dict[str, float]


class Constraints:
    """Reads them all, once the components have their names in the case. `cap` is by row, in tonnes."""

    def __init__(self, assets: dict[str, Assets], horizon: Weightings, place: str, found: Findings) -> None:
        self.assets, self.horizon, self.place, self.found = assets, horizon, place, found
        self.network, self.cap = horizon.network, np.full(len(horizon), np.inf)
        self._limits: dict[str, tuple[Terms, str, float]] = {}
        for number, scenario in enumerate(horizon.scenarios):
            for name, limit in self._static("GlobalConstraint", scenario).iterrows():
                self._read(str(name), limit, number)
            self._read_buses(scenario)
        self._read_growth()

    def tables(self) -> dict[str, pd.DataFrame]:
        limits = [
            (name, np.nan if sense == "<=" else constant, np.nan if sense == ">=" else constant)
            for name, (_, sense, constant) in self._limits.items()
        ]
        terms = [(name, *term) for name, (own, _, _) in self._limits.items() for term in own.items()]
        return {
            "limits": pd.DataFrame(limits, columns=["name", "minimum", "maximum"]),
            "limit_terms": pd.DataFrame(terms, columns=["limit", "asset", "weight"]),
        }

    def _static(self, kind: str, scenario: Any) -> pd.DataFrame:
        return by_scenario(self.network.components[kind].static, scenario)

    def _read(self, name: str, limit: pd.Series, scenario: int) -> None:
        kind, subject, period = limit["type"], str(limit["carrier_attribute"]), limit["investment_period"]
        here, years = f"GlobalConstraint {name}", self.horizon.years
        lone = self.network.investment_period_weightings["years"].get(period) == 1
        if pd.isna(limit["constant"]):
            self._fault(here, "its constant is not a number", "Give one, or remove the constraint.")
        elif limit["sense"] not in ("<=", ">=", "==", "="):
            self._fault(here, f'its sense is "{limit["sense"]}"', 'Give "<=", ">=" or "==".')
        elif pd.notna(period) and not (period in years if years else lone):
            cause = f"it is for the investment period {period:g}, which is not one year of these snapshots"
            self._fault(here, cause, "Correct its investment_period, or leave that out.")
        elif (limit["sense"], limit["constant"]) in (("<=", np.inf), (">=", -np.inf)):
            self._leave_out(here)
        elif kind in (_VOLUME, _COST, _CAPACITY):
            year = int(period) if years and pd.notna(period) else None
            if kind == _CAPACITY:
                bus = limit.get("bus") if isinstance(limit.get("bus"), str) else ""
                terms = self._terms(here, _NOMINAL, [subject], year, bus=bus)
            else:
                named = [carrier.strip() for carrier in re.sub(r"[][()]", "", subject).split(",")]
                terms = self._terms(here, ("Line", "Link"), named, year, kind, scenario, pd.isna(period))
            self._add(here, name, terms, limit["sense"], limit["constant"])
        elif (kind, subject, limit["sense"]) == ("primary_energy", "co2_emissions", "<=") and (
            limit["constant"] >= 0 or not self._is_idle(kind, subject)
        ):
            self._cap(here, limit, scenario)
        elif (kind, subject) == ("primary_energy", "co2_emissions") and limit["sense"] != "<=":
            self._refuse(here, f"a carbon limit of the form {limit['sense']} {limit['constant']:g}")
        elif self._is_idle(kind, subject):
            self._leave_out(here)
        else:
            primary = kind == "primary_energy"
            self._refuse(here, f"a limit on {subject}" if primary else f"a global constraint of type {kind}")

    def _cap(self, here: str, limit: pd.Series, scenario: int) -> None:
        """PyPSA's cap is for all the years of an investment period, and ours for each."""
        horizon, period = self.horizon, limit["investment_period"]
        rows = horizon.scenario == scenario
        if horizon.years and pd.isna(period):
            fix = "Give it an investment_period, and add a constraint for each of the others."
            self._fault(here, "one carbon budget for several investment periods is not supported", fix)
        elif horizon.years:
            rows &= horizon.year == horizon.years.index(period)
        tonnes = float(limit["constant"]) * horizon.share[:, 0] / horizon.repeats[horizon.year]
        self.cap = np.where(rows, np.minimum(self.cap, tonnes), self.cap)

    def _is_idle(self, kind: str, subject: str) -> bool:
        """Whether a limit on energy concerns nothing, so that PyPSA does not state it."""
        carriers, counted = self.network.components["Carrier"].static, [subject]
        if kind == "primary_energy" and subject in carriers:
            counted = carriers.index[carriers[subject].fillna(0) != 0].get_level_values(-1)
        elif kind != "operational_limit":
            return False
        return not any(self.assets[each].static["carrier"].isin(counted).any() for each in _PLANTS)

    def _terms(
        self,
        here: str,
        kinds: Iterable[str],
        carriers: list[str],
        year: int | None,
        measure: str = _CAPACITY,
        scenario: int = 0,
        all_periods: bool = False,
        *,
        bus: Any = "",
        first: bool = False,
    ) -> Terms:
        """The weight of each extendable asset of these carriers that stands in a year, or `first` does."""
        terms = {}
        for assets in (self.assets[kind] for kind in kinds if kind in self.assets):
            extendable = f"{_NOMINAL[assets.kind]}_nom_extendable"
            chosen = assets.flag(extendable)[0] & assets.static["carrier"].isin(carriers).to_numpy()
            if bus:
                chosen &= (assets.static["bus" if "bus" in assets.static else "bus0"] == bus).to_numpy()
            if year is not None:
                position = self.horizon.years.index(year)
                chosen &= assets.standing.argmax(axis=0) == position if first else assets.standing[position]
            elif measure == _CAPACITY:
                idle = assets.never_standing
                for name in idle.index[idle[extendable].astype(bool) & idle["carrier"].isin(carriers)][:1]:
                    cause = f"PyPSA counts {assets.kind} {name} in it, which stands in no investment period"
                    self._fault(here, cause, "Make that not active.")
            if chosen.any():
                weights = self._weights(assets, measure, chosen, scenario, all_periods)
                for name, weight in zip(
                    np.array(assets.names)[chosen], weights[chosen].tolist(), strict=True
                ):
                    terms[assets.called[name]] = weight / assets.scales[name]
        return terms

    def _weights(self, assets: Assets, measure: str, chosen: Any, scenario: int, all_periods: bool) -> Any:
        if measure == _CAPACITY:
            return np.ones(len(assets))
        if measure == _VOLUME:
            lengths = assets.needed("length", chosen)
            return lengths[min(scenario * len(self.horizon.snapshots), len(lengths) - 1)]
        costs = getattr(assets.component, "capital_cost", assets.component.static["capital_cost"]).to_frame()
        costs = (
            by_scenario(costs, self.horizon.scenarios[scenario])
            .loc[assets.static.index]
            .to_numpy(float)[:, 0]
        )
        if all_periods and self.network.has_investment_periods:
            return costs * (
                self.network.investment_period_weightings["objective"].to_numpy() @ assets.standing
            )
        return costs

    def _add(self, here: str, name: str, terms: Terms, sense: str, constant: float) -> None:
        """PyPSA states no constraint that has no assets. One that is alike in each scenario is kept once."""
        limit = {asset: weight for asset, weight in terms.items() if weight}, sense, float(constant)
        if limit[0] and np.isfinite(constant):
            while self._limits.setdefault(name, limit) != limit:
                name += " again"
        elif terms and not {"<=": constant >= 0, ">=": constant <= 0}.get(sense, constant == 0):
            self._fault(
                here, "no capacity can meet it", "Correct its constant, or its assets' lengths or costs."
            )
        else:
            self._leave_out(here)

    def _read_buses(self, scenario: Any) -> None:
        """Columns such as `nom_max_wind` and `nom_min_solar_2030` limit a carrier's plants at each bus."""
        buses, carriers = self._static("Bus", scenario), self._static("Carrier", scenario).index
        for column in (column for column in buses if str(column).startswith(("nom_min_", "nom_max_"))):
            carrier, year = column[len("nom_max_") :], None
            if carrier not in carriers and (dated := re.fullmatch(r"(.*)_(\d+)", carrier)):
                carrier, year = dated[1], int(dated[2])
            if carrier not in carriers or year not in (None, *self.network.investment_periods):
                cause = "names no listed carrier and investment period, and so has no effect, as in PyPSA"
                self.found.notes.append(f"The column {column} of Bus {cause}.")
                continue
            sense, year = (
                "<=" if column.startswith("nom_max_") else ">=",
                year if self.horizon.years else None,
            )
            for bus, cell in buses[column].dropna().items():
                here, size = f"Bus {bus}, {column}", pd.to_numeric(cell, errors="coerce")
                terms = self._terms(here, _PLANTS, [carrier], year, bus=bus)
                if pd.isna(size):
                    self._fault(here, "it is not a number", "Give one, or leave it blank.")
                elif not terms and sense == ">=" and size > 0:
                    self._fault(here, "nothing of that carrier is extendable there", "Leave it blank.")
                else:
                    self._add(here, f"{column} at {bus}", terms, sense, size)

    def _read_growth(self) -> None:
        """What first stands in a period is at most `max_growth`, plus a share of what did in the last."""
        carriers = self.network.components["Carrier"].static[["max_growth", "max_relative_growth"]]
        for carrier, (most, share) in carriers.groupby(level=-1).min().iterrows():
            if most < np.inf and not self.network.has_investment_periods:
                cause = "max_growth has no effect without investment periods, as in PyPSA"
                self.found.notes.append(f"Carrier {carrier}: {cause}.")
            before: Terms = {}
            for year in self.horizon.years if most < np.inf else ():
                here = f"Carrier {carrier}, max_growth in {year}"
                new = self._terms(here, _NOMINAL, [carrier], year, first=True)
                if new or most < 0:
                    terms = new | {asset: -max(0, share) * weight for asset, weight in before.items()}
                    self._add(here, f"growth of {carrier} in {year}", terms, "<=", most)
                before = new

    def _leave_out(self, here: str) -> None:
        self.found.notes.append(f"{here} can never bind, and is left out.")

    def _refuse(self, here: str, feature: str) -> None:
        fix = 'Of the limits on energy, keep only caps on co2_emissions: primary_energy, with the sense "<=".'
        self._fault(here, f"{feature} is not supported", fix)

    def _fault(self, here: str, cause: str, fix: str) -> None:
        place = f"{self.place}, {here}"
        if not any((mistake.place, mistake.cause) == (place, cause) for mistake in self.found.mistakes):
            self.found.add(place, cause, fix)

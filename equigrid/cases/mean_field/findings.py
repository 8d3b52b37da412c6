"""The study's computations: subsidies, conduct and adapting reserves."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

import equigrid as eg
from equigrid.cases.mean_field.master import ValueFunction
from equigrid.cases.mean_field.parameters import Parameters
from equigrid.cases.mean_field.results import CapacityPath, State

KINDS = {
    "subsidy": ("Per MW and year", "EUR/MW/year"),
    "installation_subsidy": ("To installation", "EUR/MW"),
    "production_subsidy": ("To production", "EUR/MWh"),
    "price_subsidy": ("Linked to the price", "EUR/h"),
}
PAPER_YEARS, RESERVE_YEARS = 50, 300


@dataclass(frozen=True, eq=False)
class Run:
    """An economy, its stationary state and its path."""

    economy: eg.MeanField
    rest: State
    path: CapacityPath

    @classmethod
    def of(cls, economy: eg.MeanField, years: float) -> "Run":
        return cls(economy, economy.stationary(), economy.path(max(years, PAPER_YEARS), steps=400))

    @classmethod
    def reaching(cls, target: float, economy: eg.MeanField, years: float, kind: str = "subsidy") -> "Run":
        """The master equation finds the level quickly, and the engine's stationary state confirms it."""
        return cls.of(economy.with_changes(**{kind: economy.subsidy_for(target, kind, "master")}), years)


@dataclass(frozen=True, eq=False)
class Adaptation(Run):
    """With an adapting reserve, at the subsidy for the target. The path is the master equation's."""

    value: ValueFunction
    monopoly: State

    @classmethod
    def at(cls, parameters: Parameters, credit: float) -> "Adaptation":
        economy = parameters.adapting(credit)
        economy = economy.with_changes(subsidy=economy.subsidy_for(parameters.target, method="master"))
        path = economy.path(RESERVE_YEARS, "master", steps=400, points=parameters.points)
        monopoly = economy.with_changes(conduct=1).stationary()
        return cls(economy, economy.stationary(), path, economy.value(parameters.points), monopoly)

    @property
    def net_cost(self) -> float:
        return self.economy.yearly_cost - self.economy.subsidy


@dataclass(frozen=True, eq=False)
class EntryResults:
    """`kinds` has a run for each kind of subsidy that can reach the target."""

    parameters: Parameters
    unsubsidised: State
    kinds: dict[str, Run]
    planner: Run
    dearer: Run
    conducts: dict[str, Run]
    by_master: CapacityPath
    response: pd.DataFrame
    adaptations: list[Adaptation]

    @property
    def main(self) -> Run:
        """Competition, at the yearly subsidy that reaches the target."""
        return self.kinds["subsidy"]

    @property
    def method_gap(self) -> float:
        """The most by which the two methods' capacities differ, as a share of the largest."""
        ours, theirs = self.main.path.table["capacity"], self.by_master.table["capacity"]
        return float((ours - theirs).abs().max() / ours.max())


def investigate(parameters: Parameters) -> EntryResults:
    economy, target, years = parameters.economy(), parameters.target, parameters.years
    main = Run.of(economy.with_changes(subsidy=economy.subsidy_for(target)), years)
    kinds = {"subsidy": main}
    for kind in list(KINDS)[1:]:
        with suppress(eg.InputError):  # no level of this kind reaches the target
            kinds[kind] = Run.reaching(target, economy, years, kind)
    conducts = {"Competition": main} | {
        f"{firms} firms" if firms > 1 else "Monopoly": Run.of(
            main.economy.with_changes(conduct=1 / firms), years
        )
        for firms in (parameters.firms, 1)
    }
    planner = economy.with_changes(subsidy=economy.best_subsidy(target, parameters.penalty))
    dearer = economy.with_changes(spending=parameters.spending_factor * economy.spending)
    return EntryResults(
        parameters,
        economy.stationary(),
        kinds,
        Run.of(planner, years),
        Run.reaching(target, dearer, years),
        conducts,
        main.economy.path(max(years, PAPER_YEARS), "master", steps=400),
        _response(economy, main.economy.subsidy),
        [Adaptation.at(parameters, credit) for credit in dict.fromkeys(parameters.capacity_credits)],
    )


def _response(economy: eg.MeanField, enough: float) -> pd.DataFrame:
    """Stationary capacity against the yearly subsidy, to a third beyond what the target needs."""
    levels = np.sort(np.linspace(0, 4 / 3 * enough or economy.yearly_cost / 2, 81))
    capacities = {
        name: [
            economy.with_changes(subsidy=level, conduct=conduct).stationary("master").capacity
            for level in levels
        ]
        for name, conduct in (("Competition", 0), ("Monopoly", 1))
    }
    return pd.DataFrame(capacities, index=pd.Index(levels, name="subsidy"))

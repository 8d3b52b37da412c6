"""The study's experiments on subsidies, conduct and adapting reserves, and the paper's figures
beside ours."""

import math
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
SLOWER = 0.5
"""The λ that gives the figures of the paper's sections 2.3 and 2.4. It prints 5."""


@dataclass(frozen=True, eq=False)
class Run:
    """An economy, its stationary state and its path."""

    economy: eg.MeanField
    stationary: State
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
class Learning(Run):
    """With a cost that falls with capacity, at the subsidy for the target: by the engine, and `by_master`."""

    by_master: CapacityPath

    @classmethod
    def at(cls, parameters: Parameters) -> "Learning":
        economy, years = parameters.learning(), min(parameters.years, 10 / parameters.discount_rate)
        economy = economy.with_changes(subsidy=economy.subsidy_for(parameters.target))
        paths = (economy.path(years, method, steps=400) for method in ("engine", "master"))
        return cls(economy, economy.stationary("engine"), *paths)

    @property
    def method_gap(self) -> float:
        return _gap(self.path, self.by_master)


def _gap(one: CapacityPath, other: CapacityPath) -> float:
    """The most by which two paths' capacities differ, as a share of the largest."""
    ours, theirs = one.table["capacity"], other.table["capacity"]
    return float((ours - theirs).abs().max() / ours.max())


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
        return _gap(self.main.path, self.by_master)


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


def _section_2(main: Run, planner: Run, linked: float | None) -> dict[str, tuple[float, float]]:
    """The figures of sections 2.3 and 2.4, as published and here. `linked` is the price-linked subsidy."""
    rows = {
        "Yearly cost of a MW, EUR": (282_040.0, main.economy.yearly_cost),
        "Subsidy for the target, EUR/MW/year": (133_400, main.economy.subsidy),
        "Planner's subsidy, EUR/MW/year": (132_500, planner.economy.subsidy),
        "Planner's capacity, MW": (59_200, planner.stationary.capacity),
        "Short of that after 50 years, MW": (
            2.4,
            planner.stationary.capacity - planner.path.capacity_after(PAPER_YEARS),
        ),
        "Capacity after 3 years, MW": (50_000, main.path.capacity_after(3)),
    }
    if linked is not None:
        rows["Price-linked subsidy, EUR/h"] = 5.78e6, linked
        rows["The same, as a percentage of the price"] = 89, 100 * linked / main.economy.spending
    return rows


def at_slower_response() -> pd.Series:
    """Our figures for sections 2.3 and 2.4, with the paper's parameters but λ = `SLOWER`."""
    paper = Parameters.checked({"responsiveness": SLOWER})
    economy, target = paper.economy(), paper.target
    planner = economy.with_changes(subsidy=economy.best_subsidy(target, paper.penalty, method="master"))
    linked = economy.subsidy_for(target, "price_subsidy", "master")
    rows = _section_2(Run.reaching(target, economy, PAPER_YEARS), Run.of(planner, PAPER_YEARS), linked)
    return pd.Series({name: ours for name, (_, ours) in rows.items()})


def beside_ours(found: EntryResults) -> pd.DataFrame:
    """A row for each figure in the text of Alasseur and others (2023), where this run has the same case."""
    linked = found.kinds.get("price_subsidy")
    rows = _section_2(found.main, found.planner, linked.economy.price_subsidy if linked else None)
    cases = (("1", 1, 150_000, 70_000, RESERVE_YEARS, 194), ("2/3", 2 / 3, 129_900, 90_000, PAPER_YEARS, 28))
    for name, credit, cost, reserve, years, short in cases:
        for case in found.adaptations:
            if math.isclose(case.economy.capacity_credit, credit, rel_tol=1e-3):
                missing = case.stationary.capacity - case.path.capacity_after(years)
                rows[f"a = {name}: net cost, EUR/MW/year"] = cost, case.net_cost
                rows[f"a = {name}: stationary reserve, MW"] = reserve, case.stationary.reserve
                rows[f"a = {name}: short of the target after {years} years, MW"] = short, missing
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["published", "ours"]).rename_axis("figure")
    return table.assign(difference=table["ours"] - table["published"])

"""The tables and figures of the runs under uncertainty. Their index is the design and the attitude."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

import equigrid as eg
from equigrid.cases.market_design.measures import new_capacity, overview
from equigrid.cases.market_design.risk import UnderRisk
from equigrid.cases.market_design.scenarios import DESIGNS
from equigrid.reports.tables import horizon
from equigrid.reports.tables import solution as views

_IF_TRADED = ("risk_state_securities", "risk_hedges", "risk_positions")


def risk_tables(risk: UnderRisk) -> dict[str, pd.DataFrame]:
    """A run that has no solution has a blank row, or none in the tables by firm."""
    runs = pd.MultiIndex.from_tuples(list(risk.models), names=["design", "attitude"])

    def by_run(measure: Callable[[eg.Solution], pd.Series]) -> pd.DataFrame:
        rows: list[Any] = [
            measure(risk.solutions[run]) if run in risk.solutions else {} for run in risk.models
        ]
        return pd.DataFrame([dict(row) for row in rows], runs, dtype=float)

    def by_name(measure: Callable[[eg.Solution], pd.DataFrame], name: str) -> pd.DataFrame:
        frames = {run: measure(solution) for run, solution in risk.solutions.items()}
        return pd.concat(frames, names=[*runs.names, name])

    states = pd.Series(risk.uncapped.periods.probability, name="probability").rename_axis("state").to_frame()
    tables = {
        "risk_states": states if risk.factors is None else states.join(risk.factors),
        "risk_overview": by_run(lambda solution: overview(solution, risk.terms)),
        "risk_new_capacity": by_run(new_capacity),
        "risk_premium": by_run(lambda solution: views.figure(solution, "risk_premium")),
        "risk_state_prices": by_run(lambda solution: horizon.figures(solution, "state")["mean_price"]),
        "risk_state_unserved": by_run(_unserved),
        "risk_state_securities": by_run(_securities),
        "risk_profit": by_name(_profit, "firm"),
        "risk_state_profit": by_name(_state_profit, "firm"),
        "risk_hedges": by_name(horizon.hedges, "hedge"),
        "risk_positions": by_name(horizon.positions, "trader"),
    }
    return {name: table for name, table in tables.items() if name not in _IF_TRADED or not table.empty}


def _unserved(solution: eg.Solution) -> pd.Series:
    states = horizon.figures(solution, "state")
    return states["unserved"] if "unserved" in states else pd.Series(0.0, states.index)


def _securities(solution: eg.Solution) -> pd.Series:
    """Under complete trading, the price of one unit of money in each state."""
    states = solution.figures["states"].items()
    return pd.Series({name: state["security"]["price"] for name, state in states if "security" in state})


def _state_profit(solution: eg.Solution) -> pd.DataFrame:
    states = solution.figures["states"]
    return pd.DataFrame({name: states[name]["profit"] for name in solution.periods.probability})


def _profit(solution: eg.Solution) -> pd.DataFrame:
    states = _state_profit(solution)
    columns = {
        "expected": views.figure(solution, "profit"),
        "risk_adjusted": views.figure(solution, "risk_adjusted"),
        "worst_state": states.min(axis=1),
        "best_state": states.max(axis=1),
    }
    return pd.DataFrame(columns).reindex(states.index)


def risk_figures(risk: UnderRisk, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The states, the attitudes and the terms, and each run's headline figures with its whole summary."""
    scenarios: dict[str, dict] = {design: {} for design in DESIGNS}
    for run, (_, row) in zip(risk.models, tables["risk_overview"].iterrows(), strict=True):
        if failure := risk.failures.get(run):
            scenarios[run[0]][run[1]] = {"status": failure.status, "reason": failure.reason}
        else:
            scenarios[run[0]][run[1]] = row.dropna().to_dict() | risk.solutions[run].summary()
    return {
        "source": "the case" if risk.factors is None else "stylised",
        "states": tables["risk_states"].to_dict("index"),
        "attitudes": {name: {"aversion": a, "tail": tail} for name, (a, tail) in risk.attitudes.items()},
        "terms": asdict(risk.terms),
        "uncapped": risk.uncapped.summary(),
        "scenarios": scenarios,
    }

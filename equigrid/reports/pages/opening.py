"""The top of a report: the answer in a sentence, its proof, and its headline figures."""

import pandas as pd

from equigrid.errors import InputError
from equigrid.framework.results.solution import Solution
from equigrid.framework.statements.periods import Periods
from equigrid.reports.pages.page import Page
from equigrid.reports.tables import solution as tables
from equigrid.reports.tables.horizon import (
    basis,
    divisions,
    money_heading,
    total_heading,
)
from equigrid.reports.tables.numbers import (
    counted,
    energy_unit,
    mass_unit,
    money_unit,
    number,
    per,
    with_unit,
)

_NOTES = 8


def headline_table(headline: pd.DataFrame, currency: str, *horizons: Periods) -> pd.DataFrame:
    """The rows of `tables.headline` in handy units, under their full names. Rows of zeros are left out."""
    rows = {}
    for key, values in headline.iterrows():
        name, (scale, unit) = {
            "mean_price": ("Mean price", (1, per(currency))),
            "consumption": ("Consumption", energy_unit(values)),
            "unserved": ("Unserved demand", energy_unit(values)),
            "generation_cost": ("Running cost", money_unit(values, currency)),
            "redispatch_cost": ("Redispatch cost", money_unit(values, currency)),
            "emissions": ("Emissions", mass_unit(values)),
            "carbon_price": ("Carbon price", (1, per(currency, "t"))),
            "welfare": ("Welfare", money_unit(values, currency)),
        }[str(key)]
        if values.any() or key == "mean_price":
            is_money = key == "welfare" or str(key).endswith("_cost")
            if key == "carbon_price" and any({"year", "state"} & set(each.structure) for each in horizons):
                name = "Mean carbon price"
            heading = with_unit(name, unit)
            if not str(key).endswith("_price"):
                heading = (money_heading if is_money else total_heading)(name, unit, *horizons)
            rows[heading] = values / scale
    return pd.DataFrame.from_dict(rows, orient="index")


def opening(solution: Solution) -> Page:
    """A page that begins so."""
    if not isinstance(solution, Solution):
        raise InputError.at("report", f"{solution!r:.60} is not a solution", "Solve the model first.")
    page = Page(solution.name or "Equilibrium", _lead(solution))
    page.certificates({"This": solution})
    facts = headline_table(tables.headline(solution).to_frame(), solution.currency, solution.periods)
    page.facts({str(name): number(values.iloc[0]) for name, values in facts.iterrows()})
    if words := basis(solution.periods):
        page.text(words)
    notes = list(dict.fromkeys([*solution.notes, *solution.origin.get("notes", ())]))
    for note in notes[:_NOTES]:
        page.warning(note)
    if notes[_NOTES:]:
        page.warning(f"The summary has {counted(len(notes) - _NOTES, 'more note')}.")
    return page


def _lead(solution: Solution) -> str:
    means, count = tables.figure(solution, "prices").dropna(), len(solution.periods)
    which = ", which" if solution.periods.structure else " that"
    hours = f"{which} stand for {solution.periods.undiscounted.sum():,.0f} hours"
    scope = f"{counted(solution.size, 'condition')} over {counted(count, 'period')}"
    scope += divisions(solution.periods)
    scope += hours if solution.periods.undiscounted.sum() != count and count > 1 else ""
    scope = f"The model has {scope}, and was solved by the {solution.method} route."
    if means.empty:
        return scope
    what, unit = "mean price" if count > 1 else "price", per(solution.currency)
    low, high = number(means.min()), number(means.max())
    if low == high:
        return f"The {what} is {low} {unit}{' at every node' * (len(means) > 1)}. {scope}"
    return (
        f"The {what} runs from {low} {unit} at node {means.idxmin()} to {high} at {means.idxmax()}. {scope}"
    )

"""The figures of Alasseur, Basei, Bertucci and Cecchin (2023), each beside ours."""

import math

import pandas as pd

from equigrid.cases.mean_field.findings import PAPER_YEARS, RESERVE_YEARS, EntryResults


def beside_ours(found: EntryResults) -> pd.DataFrame:
    """A row for each figure that the paper prints in its text, where this run has the same case."""
    main, planner = found.main, found.planner
    rows = {
        "Yearly cost of a MW, EUR": (282_040, main.economy.yearly_cost),
        "Subsidy for the target, EUR/MW/year": (133_400, main.economy.subsidy),
        "Planner's subsidy, EUR/MW/year": (132_500, planner.economy.subsidy),
        "Planner's capacity, MW": (59_200, planner.rest.capacity),
        "Short of that after 50 years, MW": (
            2.4,
            planner.rest.capacity - planner.path.capacity_after(PAPER_YEARS),
        ),
        "Capacity after 3 years, MW": (50_000, main.path.capacity_after(3)),
    }
    if linked := found.kinds.get("price_subsidy"):
        subsidy = linked.economy.price_subsidy
        rows["Price-linked subsidy, EUR/h"] = 5.78e6, subsidy
        rows["The same, as a percentage of the price"] = 89, 100 * subsidy / main.economy.spending
    cases = (("1", 1, 150_000, 70_000, RESERVE_YEARS, 194), ("2/3", 2 / 3, 129_900, 90_000, PAPER_YEARS, 28))
    for name, credit, cost, reserve, years, short in cases:
        for case in found.adaptations:
            if math.isclose(case.economy.capacity_credit, credit, rel_tol=1e-3):
                missing = case.rest.capacity - case.path.capacity_after(years)
                rows[f"a = {name}: net cost, EUR/MW/year"] = cost, case.net_cost
                rows[f"a = {name}: stationary reserve, MW"] = reserve, case.rest.reserve
                rows[f"a = {name}: short of the target after {years} years, MW"] = short, missing
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["published", "ours"]).rename_axis("figure")
    return table.assign(difference=table["ours"] - table["published"])

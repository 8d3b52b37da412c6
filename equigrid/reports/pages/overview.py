"""The report of one solution: the answer and its certificate first, and then its parts."""

import json

import pandas as pd

from equigrid.framework.proof.certificate import Certificate
from equigrid.framework.results.solution import Solution, as_held
from equigrid.reports.charts.network import network
from equigrid.reports.charts.plots import PLOTS, can_plot
from equigrid.reports.pages.horizon import add_states, add_years
from equigrid.reports.pages.markets import add_markets
from equigrid.reports.pages.opening import opening
from equigrid.reports.pages.page import Page
from equigrid.reports.tables import solution as tables
from equigrid.reports.tables.horizon import (
    money_heading,
    new_capacity_heading,
    total_heading,
)
from equigrid.reports.tables.numbers import (
    counted,
    energy_unit,
    money_unit,
    number,
    per,
)
from equigrid.solvers.mcp.problem import TOLERANCE

_ROWS = 16


def report(solution: Solution) -> Page:
    """The page that `equigrid run --out` writes. Its `save(path)` writes it, and a notebook shows it."""

    def draw(kind: str, caption: str) -> None:
        if can_plot(solution, kind):
            page.figure(PLOTS[kind][0](solution), caption)

    page, many = opening(solution), len(solution.periods) > 1
    over = " and ".join(f"{by}s" for by in solution.periods.structure if by != "block")
    over = over and f", over the hours of all {over}"
    page.section("Years")
    add_years(page, solution)
    page.section("States and risk")
    add_states(page, solution)
    page.section("Prices")
    draw("prices", "Prices over time" if many else "Prices by node")
    if many:
        draw("duration", "Price duration curves" + over)
    _prices(page, solution)
    page.section("Other markets and designs")
    add_markets(page, solution)
    page.section("Output")
    technologies = tables.record(solution, "plants", "technology")["technology"].dropna()
    draw("dispatch", "Dispatch by technology" if any(technologies) else "Dispatch by plant")
    _output(page, solution)
    first = ", in the first run of each block" * (solution.periods.block is not None)
    draw("levels", f"Reservoir and storage levels{first}")
    page.section("Network")
    lines = tables.lines(solution)
    if len(solution.records.get("lines", ())) and can_plot(solution, "network"):
        placed = len(tables.record(solution, "nodes", "x", "y").dropna())
        diagram = " (a diagram: the nodes have no x and y)" * (2 * placed < len(solution.records["nodes"]))
        page.figure(network(solution, lines), f"Prices and congestion{diagram}")
    _lines(page, solution, lines)
    page.section("Welfare")
    draw("welfare", "The split of welfare")
    _explain_welfare(page, solution)
    page.section("Firms")
    firms = tables.firms(solution)
    if (firms[["profit", "markup"]].abs() > 1e-6).any(axis=None):
        draw("firms", "Profit and mark-up by firm" if solution.figures.get("markup") else "Profit by firm")
    _firms(page, solution, firms)
    _choices(page, solution)
    page.section("Certificate")
    page.table(checks(solution.certificate), "What was checked, whatever the solver said")
    page.table(_origin(solution), "Where this came from")
    return page


def brief(solution: Solution) -> Page:
    """The answer in tables alone, as a notebook shows it."""
    page = opening(solution)
    _prices(page, solution)
    add_years(page, solution, drawn=False)
    add_states(page, solution, drawn=False)
    add_markets(page, solution, in_full=False)
    surplus = tables.welfare(solution)
    scale, unit = money_unit(surplus, solution.currency)
    page.table(
        (surplus / scale).rename_axis("Sector").to_frame(money_heading("Surplus", unit, solution.periods))
    )
    _firms(page, solution, tables.firms(solution))
    _choices(page, solution)
    return page


def checks(certificate: Certificate) -> pd.DataFrame:
    """Each check of a certificate, with what was found and what is allowed."""
    allowed = f"{TOLERANCE:.0e}"
    convex = ", ".join(certificate.nonconvex) or (
        "not tested" if certificate.status == "not_found" else "none"
    )
    rows = {
        "Largest violation of a condition, relative": (f"{certificate.residual:.1e}", allowed),
        "Sum of all payments, relative to turnover": (f"{certificate.imbalance:.1e}", allowed),
        "Agents whose problem is not convex": (convex, "none"),
    }
    if certificate.deviations:
        rows["Strategic traders who gain by a jump"] = "; ".join(certificate.deviations), "none"
    if certificate.local:
        rows["Agents for whom only a local optimum is proved"] = ", ".join(certificate.local), "any"
    return pd.DataFrame.from_dict(rows, orient="index", columns=["Found", "Allowed"]).rename_axis("Check")


def _prices(page: Page, solution: Solution) -> None:
    frame, caption = tables.prices(solution), f"Prices, {per(solution.currency)}"
    if len(frame) > _ROWS:
        caption += f", at the five dearest and five cheapest of {len(frame):,} nodes"
        frame = frame.sort_values("mean", ascending=False, kind="stable").iloc[[*range(5), *range(-5, 0)]]
    if len(solution.periods) == 1:
        frame = frame[["mean"]].set_axis(["price"], axis=1)
    page.table(_titled(frame), caption, decimals=2 if frame.abs().max(axis=None) >= 1 else None)
    zonal = tables.figure(solution, "zonal_prices").rename_axis("Zone")
    caption = "Before redispatch" + f", in the first {_ROWS} of {len(zonal):,} zones" * (len(zonal) > _ROWS)
    page.table(zonal.head(_ROWS).to_frame(f"Day-ahead price, {per(solution.currency)}"), caption, decimals=2)
    columns = {"price": f"Price, {per(solution.currency)}", "demand": "Demand, MW"}
    industries = pd.DataFrame.from_dict(solution.figures.get("industries", {}), orient="index")
    page.table(industries.reindex(columns=list(columns)).rename(columns=columns).rename_axis("Industry"))


def _output(page: Page, solution: Solution) -> None:
    output = tables.total(solution, tables.dispatch(solution)).sort_values(ascending=False)
    if len(solution.periods) > 1 and len(output):
        output = tables.largest(output, output, _ROWS)
        scale, unit = energy_unit(output)
        page.table(
            (output / scale)
            .rename_axis("Technology")
            .to_frame(total_heading("Net output", unit, solution.periods))
        )
    built = tables.figure(solution, "new_capacity").sort_values(ascending=False, kind="stable")
    page.table(
        tables.largest(built, built, _ROWS)
        .rename_axis("Investment")
        .to_frame(new_capacity_heading(solution.periods) + ", MW")
    )


def _lines(page: Page, solution: Solution, lines: pd.DataFrame) -> None:
    frame = lines.sort_values("congested", ascending=False, kind="stable")
    caption = f"{int((frame['congested'] > 0).sum()):,} of {counted(len(frame), 'line')} full"
    caption += " at some time" * (len(solution.periods) > 1)
    if len(frame) > _ROWS:
        frame = frame[frame["congested"] > 0]
        caption += f"; the first {_ROWS} are listed" * (len(frame) > _ROWS)
        frame = frame.head(_ROWS)
        if frame.empty:
            page.text(f"No line is {'ever ' * (len(solution.periods) > 1)}full.")
    ends = {end: frame[end].map(str, na_action="ignore") for end in ("source", "target")}
    frame = frame.assign(**ends, congested=100 * frame["congested"]).rename_axis("Line")
    frame.columns = ["From", "To", "Capacity, MW", "Mean flow, MW", "Full, % of hours"]
    if len(solution.periods) == 1:
        full = frame.pop("Full, % of hours") > 0
        frame = frame.rename(columns={"Mean flow, MW": "Flow, MW"}).assign(Full=full)
    page.table(frame.dropna(axis=1, how="all"), caption, decimals={"Full, % of hours": 1})


def _explain_welfare(page: Page, solution: Solution) -> None:
    agents, values = tables.record(solution, "agents", "sector"), as_held(solution, "values")
    if any(not values.get(agent) for agent in agents.index[agents["sector"] == "consumers"]):
        page.text("Fixed load has no surplus to measure, so it counts as minus its payments.")
    if abroad := solution.figures.get("import_cost"):
        scale, unit = money_unit(abroad, solution.currency)
        amount = f"{number(abs(abroad) / scale)} {unit}".strip()
        what = "Net imports cost" if abroad > 0 else "Net exports earn"
        kind = money_heading("", "", solution.periods, expected=False)
        expected = " on average over the states" * bool(solution.periods.probability)
        page.text(f"The surplus of traders abroad is outside the total. {what} {amount}{kind}{expected}.")


def _firms(page: Page, solution: Solution, frame: pd.DataFrame) -> None:
    energy, money = energy_unit(frame["output"]), money_unit(frame["profit"], solution.currency)
    columns = {
        "Conduct": frame["conduct"].map(_conduct, na_action="ignore"),
        total_heading("Output", energy[1], solution.periods): frame["output"] / energy[0],
        money_heading("Profit", money[1], solution.periods): frame["profit"] / money[0],
    }
    if frame["markup"].any():
        columns[f"Mean mark-up, {per(solution.currency)}"] = frame["markup"]
    caption = f"The {_ROWS} most profitable of {len(frame):,} firms" if len(frame) > _ROWS else ""
    page.table(pd.DataFrame(columns).head(_ROWS).dropna(axis=1, how="all").rename_axis("Firm"), caption)


def _choices(page: Page, solution: Solution) -> None:
    """A model with no energy market has only its variables to show."""
    if not solution.figures.get("prices"):
        rows = [
            (
                agent,
                name,
                float(
                    pd.Series(value).mean() if not isinstance(value, pd.DataFrame) else value.mean(axis=None)
                ),
            )
            for agent, variables in solution.values.items()
            for name, value in variables.items()
        ]
        page.section("Choices")
        page.table(pd.DataFrame(rows, columns=["Agent", "Variable", "Value (the mean, if indexed)"]))


def _origin(solution: Solution) -> pd.DataFrame:
    origin = solution.origin
    rows = {"Scenario": origin.get("scenario"), "Hash of the input": origin.get("input_hash")}
    rows |= {key: spelt(value) for key, value in origin.get("changes", {}).items()}
    rows["Solved by"] = f"Equigrid {origin['version']}" if "version" in origin else None
    return pd.Series(rows, dtype=object).dropna().rename_axis("Item").to_frame("Value")


def spelt(value: object) -> str:
    """The value of a change, in a few characters."""
    if isinstance(value, float):
        return f"{value:.10g}"
    text = "(default)" if value is None else value
    if not isinstance(text, str):
        text = json.dumps(text, default=str)
    return text if len(text) <= 60 else f"{text[:59]}…"


def _conduct(conduct: float) -> str:
    return {0.0: "competitive", 1.0: "Cournot"}.get(conduct, f"{conduct:g} of Cournot")


def _titled(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename(columns=str.capitalize).rename_axis(str(frame.index.name).capitalize())

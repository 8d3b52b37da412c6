"""Tables, plots and pages over blocks, years and states, against hand solutions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg
from equigrid.cli.summary import show
from equigrid.reports.charts.plots import PLOTS, can_plot
from equigrid.reports.pages.page import Table
from equigrid.reports.tables import horizon


@pytest.fixture(scope="module")
def years():
    """Wind costs 30 per MWh for ten years of life. 40 MW of coal at 10 retire after 2030."""
    periods = eg.Periods([1, 1, 1], 8760, year=[2030, 2035, 2040], discount_rate=0.1, end=2050)
    coal = eg.Generator("old", None, 40, 10, technology="coal", emission_rate=1, last_year=2030)
    wind = eg.Generator("new", technology="wind", investment_cost=30 * 8760, life=10)
    town = eg.Consumer("town", intercept=[100, 130, 150], slope=1)
    return eg.Equilibrium([eg.EnergyMarket(), coal, wind, town], periods, currency="EUR").solve()


def weather(aversion=0.0, *parts):
    """A plant of 10 MW at no cost earns 200 in the wet state and 600 in the dry one."""
    periods = eg.Periods([1, 1], state=["wet", "dry"], probability={"wet": 0.25, "dry": 0.75})
    firm = eg.Firm("f", [eg.Generator("g", capacity=10)], risk_aversion=aversion, risk_tail=0.25)
    town = eg.Consumer("town", intercept=[30, 70], slope=1)
    return eg.Equilibrium([eg.EnergyMarket(), firm, town, *parts], periods).solve()


def table(page, caption):
    return next(b.frame for b in page.blocks if isinstance(b, Table) and b.caption.startswith(caption))


def test_each_vintage_stands_for_its_life_and_existing_plant_retires(years):
    assert table(eg.report(years), "Capacity that stands").round(6).T.to_dict("list") == {
        ("coal", "existing"): [40, 0, 0],
        ("wind", "2030"): [30, 30, 0],
        ("wind", "2035"): [0, 70, 70],
        ("wind", "2040"): [0, 0, 50],
    }


def test_energy_and_tonnes_are_not_discounted(years):
    page = eg.report(years)
    assert table(page, "Net output, GWh a year").loc["wind"].tolist() == approx([262.8, 876, 1051.2])
    assert table(page, "By year")["Emissions, t a year"].tolist() == approx([350_400, 0, 0], abs=1e-3)
    facts = next(block.values for block in page.blocks if hasattr(block, "values"))
    assert facts["Consumption over all years, TWh"] == f"{8760 * (5 * 70 + 5 * 100 + 10 * 120) / 1e6:.2f}"
    assert "Welfare (present value), million EUR" in facts


def test_the_records_are_saved_and_the_saved_solution_has_the_same_report(years, tmp_path):
    eg.write_solution(years, tmp_path)
    vintages, output = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("vintages", "yearly_output"))
    assert vintages.groupby("year")["capacity"].sum().tolist() == approx([70, 100, 120])
    assert output.groupby("technology")["output"].first()["coal"] == approx(350_400)
    assert pd.read_csv(tmp_path / "years.csv", index_col="year")["new_capacity.new"][2035] == approx(70)
    assert (
        eg.report(eg.read_solution(tmp_path))
        .contents(figures=False)[4]
        .frame.equals(eg.report(years).contents(figures=False)[4].frame)
    )


def test_a_duration_curve_counts_hours_and_a_line_stops_at_an_edge():
    periods = eg.Periods([1, 1], 8760, year=[2030, 2040], discount_rate=0.2)
    parts = [eg.Generator("g", capacity=999, marginal_cost=[50, 20]), eg.Consumer("c", load=1)]
    solution = eg.Equilibrium([eg.EnergyMarket(), *parts], periods).solve()
    assert eg.plot(solution, "duration").axes[0].lines[0].get_xdata().tolist() == approx([0, 50, 50, 100])
    prices = eg.plot(solution, "prices").axes[0].lines[0].get_ydata()
    assert prices.tolist() == approx([50, 50, np.nan, 20, 20], nan_ok=True)


def test_expected_and_risk_adjusted_profit_keep_their_names(capsys):
    solution = weather(0.5)
    payoffs = table(eg.report(solution), "Profit or surplus").loc["f"].to_dict()
    assert payoffs == approx({"Expected": 500, "Risk-adjusted": 350, "Worst state": 200, "Best state": 600})
    show(solution, 0)
    printed = " ".join(capsys.readouterr().out.split())
    assert "f 500.0 350.0 200.0 600.0" in printed
    assert "Firm Expected profit ────" in printed
    assert "Risk-adjusted" in solution._repr_html_()
    compared = eg.compare({"neutral": weather(), "averse": solution}).tables
    assert compared["profit"].loc["f"].tolist() == approx([500, 500])
    assert compared["risk_adjusted"].loc["f"].tolist() == approx([500, 350])


def test_a_hedge_has_its_price_and_positions():
    page = eg.report(weather(0.5, eg.Hedge("base", traders="f town")))
    assert table(page, "Hedges").loc["base"].tolist() == approx([50, 50])
    assert table(page, "Positions")["base"].to_dict() == approx({"f": -10, "town": 10})


def test_many_states_are_drawn_as_a_band_and_listed_in_part():
    count = 40
    periods = eg.Periods([0] + [1, 2] * count, state=[None, *np.repeat(np.arange(count), 2)])
    load = [1, *np.repeat(np.arange(1.0, count + 1), 2)]
    parts = [eg.PriceCap(100), eg.Generator("g", capacity=37.5, cost_slope=1), eg.Consumer("c", load=load)]
    solution = eg.Equilibrium([eg.EnergyMarket(), *parts], periods).solve()
    assert horizon.figures(solution, "state")["unserved"].tolist() == approx([0] * 37 + [1, 3, 5], abs=1e-6)
    page = eg.report(solution)
    assert len(table(page, "By state")) == 10
    assert "unserved in 3 of 40 states, with a chance of 7.5%" in page.html()
    assert eg.plot(solution, "prices").axes[0].lines[0].get_ydata().tolist() == approx([1, 1, 20, 20, 20, 20])


def test_every_plot_is_drawn_or_refused(years):
    for solution, lacking in ((years, "price_spread"), (weather(0.5), "vintages")):
        assert all(eg.plot(solution, kind).axes for kind in PLOTS if can_plot(solution, kind))
        with pytest.raises(eg.NotApplicable, match=r"has no \w+ by (year|state)"):
            eg.plot(solution, lacking)


@dataclass(frozen=True)
class Duty(eg.Agent):
    """Must buy some certificates in each year, and can make them at a cost of ½·x² in each year and state."""

    name: str
    amount: float

    def declare(self, b, world):
        groups = world.each("year", "state")
        b.made = pyo.Var(groups)
        b.cost = pyo.Objective(expr=world.total(world.by_period(b.made) ** 2, 0.5))
        world.market("green").sell(b.made)
        world.market("green").buy(world.data(self, per=world.each("year")).amount)


def test_a_market_of_ones_own_has_its_price_in_each_year():
    periods = eg.Periods([1] * 4, year=[2030, 2035] * 2, state=[*"aabb"], discount_rate=0.1)
    solution = eg.Equilibrium([eg.Market("green", hourly=False), Duty("duty", [3, 7] * 2)], periods).solve()
    assert table(eg.report(solution), "The prices of other").loc["green"].tolist() == approx([3, 7])


def test_with_a_neutral_trader_securities_cost_their_probabilities():
    states = table(eg.report(weather(0.5, eg.CompleteTrading("f town"))), "By state")
    assert states["Price of its security, % of its payout"].tolist() == approx([25, 75])

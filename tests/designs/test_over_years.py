"""Designs over blocks, years and states. Expected values are worked by hand."""

import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import equigrid as eg

H = 8760
YEARS = eg.Periods([1, 1], H, year=[2030, 2032], end=2035, discount_rate=0.1)
WORTH = np.array([1 + 1 / 1.1, sum(1.1**-k for k in (2, 3, 4))])
STATES = eg.Periods([1, 1], H, state=["calm", "tight"])


def solve(*parts, periods=YEARS, market=None):
    model = eg.Equilibrium([market or eg.EnergyMarket(), *parts], periods)
    validation = model.validate(methods=["mcp", "qp"])
    assert validation.agree, validation.verdict()
    assert validation.solution.status == "solved"
    assert "Conditions" in model.explain()
    return validation.solution


def each(solution, *path, section="years"):
    found = list(solution.figures[section].values())
    for key in path:
        found = [part[key] for part in found]
    return found


def test_a_requirement_pays_the_missing_money_of_each_year():
    """Load is never at capacity, so each year's price is that year's cost of a MW."""
    peaker = eg.Generator("peaker", None, 50, 10, investment_cost=[6e4, 4e4], life=1)
    market, offer = eg.CapacityMarket("cm", [100, 120]), eg.Offer("cm", "*", [1, 0.8])
    solution = solve(peaker, eg.Consumer("town", load=40), market, offer)
    assert each(solution, "markets", "cm", "price") == approx([6e4, 5e4])
    assert each(solution, "markets", "cm", "quantity") == approx([100, 120])
    assert each(solution, "new_capacity", "peaker") == approx([50, 100])
    whole = solution.figures["markets"]["cm"]
    assert whole["sold"]["peaker"] == approx(112)
    assert whole["payments"] == approx(WORTH @ [6e6, 6e6])


@pytest.mark.parametrize(("conduct", "sold"), [("competitive", [40, 25]), ("cournot", [20, 12.5])])
def test_a_demand_curve_for_each_year_of_unequal_hours(conduct, sold):
    periods = eg.Periods([1, 1], [H, 100], year=[2030, 2040], discount_rate=0.07)
    firm = eg.Firm("f", [eg.Generator("g", None, 0, 500, investment_cost=6e4, life=5)], conduct)
    market = eg.CapacityMarket("cm", intercept=[1e5, 1.1e5], slope=[1e3, 2e3])
    others = eg.Generator("old", None, 500, 10), eg.Consumer("town", intercept=100, slope=1)
    solution = solve(firm, *others, market, eg.Offer("cm", "g"), periods=periods)
    assert each(solution, "markets", "cm", "sold", "g") == approx(sold)
    assert each(solution, "markets", "cm", "price") == approx([1e5, 1.1e5] - np.multiply(sold, [1e3, 2e3]))


def option_market(strike, aversion):
    """Prices are 20 and 100, set by a large plant. A new MW runs free and costs 70 an hour."""
    new = eg.Firm("f", [eg.Generator("new", investment_cost=70 * H)], risk_aversion=aversion, risk_tail=0.5)
    town = eg.Consumer("town", load=100, risk_aversion=aversion, risk_tail=0.5)
    parts = eg.Generator("old", None, 500, [20, 100]), eg.CapacityMarket("cm", 50, strike=strike)
    return solve(new, town, *parts, eg.Offer("cm", "new"), periods=STATES)


@pytest.mark.parametrize(
    ("strike", "aversion", "price"), [(None, 0, 10), (None, 0.5, 30), (40, 0, 40), (40, 0.5, 45)]
)
def test_an_option_takes_risk_from_its_seller(strike, aversion, price):
    """The margins are 20 and 100, or 20 and 40 net of the payback. An averse seller weighs them 3 to 1."""
    solution = option_market(strike, aversion)
    assert solution.figures["markets"]["cm"]["price"] == approx(price * H)


def test_an_option_hedges_a_consumer():
    solution = option_market(40, 0.5)
    assert each(solution, "markets", "cm", "payback", section="states") == approx([0, 60 * 50 * H])
    bills = 100 * np.array([20, 100]) + 50 * 45 - np.array([0, 60 * 50])
    assert solution.records["payoffs"]["town"].to_numpy() == approx(-H * bills)
    assert solution.welfare["consumers"] == approx(-H * bills.mean())
    assert solution.figures["risk_adjusted"]["town"] == approx(-H * bills @ [0.25, 0.75])


@pytest.mark.parametrize("conduct", ["competitive", "cournot"])
def test_the_payback_falls_in_its_own_year_and_state(conduct):
    periods = eg.Periods(
        [1] * 3, H, year=[2030, 2032, 2032], state=[None, "a", "b"], end=2035, discount_rate=0.1
    )
    firm = eg.Firm("f", [eg.Generator("g", None, 10, 0)], conduct)
    others = eg.Generator("old", None, 500, [50, 30, 70]), eg.Consumer("town", intercept=200, slope=1)
    option = eg.CapacityMarket("cm", intercept=1e6, slope=1e3, strike=40)
    solution = solve(firm, *others, option, eg.Offer("cm", "g"), periods=periods)
    assert each(solution, "markets", "cm", "payback") == approx([100 * H, 150 * H])
    by_state = each(solution, "markets", "cm", "payback", section="states")
    assert by_state == approx([100 * H * WORTH[0], H * WORTH @ [100, 300]])
    profits = H * np.array([WORTH @ [400, 300], WORTH @ [400, 400]]) + 9.9e6 * WORTH.sum()
    assert each(solution, "profit", "f", section="states") == approx(profits)


def test_buyers_share_the_bill_for_a_reserve_by_their_loads():
    towns = eg.Consumer("a", load=30, risk_aversion=0.5), eg.Consumer("b", load=10)
    parts = eg.Generator("g", None, 100, 0), eg.Reserve("up", 20), eg.Offer("up", "g", cost=[1, 5])
    solution = solve(*towns, *parts, periods=STATES)
    assert solution.records["payoffs"]["a"].to_numpy() == approx([-15 * H, -75 * H])
    assert solution.welfare["consumers"] == approx(-60 * H)
    assert each(solution, "markets", "up", "price", section="states") == approx([1, 5])
    assert any("consumer a 75.0%" in note for note in solution.notes)
    flat = eg.Consumer("c", intercept=-1, slope=0)
    assert any("no part of the risk" in note for note in solve(*towns, flat, *parts, periods=STATES).notes)


def test_a_forward_lowers_the_mark_up_only_while_it_runs():
    """A monopolist at cost 10 sells (90 + forward) / 2."""
    firm = eg.Firm("f", [eg.Generator("g", None, 500, 10)], "cournot")
    contract = eg.Contract("c", "f", [70, 50], quantity=30, first_year=2031)
    solution = solve(firm, eg.Consumer("town", intercept=100, slope=1), contract)
    assert each(solution, "prices", "node") == approx([55, 40])
    assert each(solution, "contracts", "c", "payments") == approx([0, 300 * H])
    assert solution.figures["contracts"]["c"]["payments"] == approx(300 * H * WORTH[1])


def test_a_contract_for_difference_ends():
    parts = eg.Generator("wind", None, 10, 30), eg.Generator("coal", None, 99, 20), eg.Consumer("c", load=50)
    solution = solve(*parts, eg.Contract("c", "wind", 45, plant="wind", last_year=2030))
    assert solution.dispatch["wind"].to_numpy() == approx([10, 0], abs=1e-7)
    with pytest.raises(eg.InputError, match="contract c: it has a last_year, but the periods have no years"):
        solve(*parts, eg.Contract("c", "wind", 45, plant="wind", last_year=2030), periods=2)


@pytest.mark.parametrize(
    ("labels", "demand"),
    [
        ({"year": [2030, 2030, 2035, 2035, 2035]}, [85, 85, 60, 60, 60]),
        ({"state": ["a", "a", "b", "b", "b"]}, [85, 85, 60, 60, 60]),
        ({"state": [None, "a", "a", "b", "b"]}, [100 - 80 / 3] * 5),
        ({"year": [2030, 2030, 2035, 2030, 2035], "state": [None, "a", "a", "b", "b"]}, [80, 80, 70, 80, 50]),
    ],
)
def test_industry_takes_one_load_for_as_long_as_it_knows_no_more(labels, demand):
    mill = eg.Industry("mill", intercept=100, slope=1)
    solution = solve(
        eg.Generator("g", None, 500, [10, 20, 30, 40, 50]), mill, periods=eg.Periods(5, **labels)
    )
    assert solution.consumption["mill"].to_numpy() == approx(demand)


def test_the_figures_of_an_industry_are_not_discounted():
    mill = eg.Industry("mill", intercept=100, slope=1, emission_rate=1, free_allowances=0.5)
    others = eg.Generator("g", None, 500, [10, 110]), eg.Consumer("town", load=1)
    solution = solve(*others, eg.CarbonMarket(price=[20, 40]), mill)
    assert solution.figures["industries"]["mill"] == approx({"price": 70, "demand": 32})
    assert each(solution, "industries", "mill", "demand") == approx([80, 0], abs=1e-7)
    assert any("closes in year 2032" in note for note in solution.notes)


def test_what_is_unserved_is_not_discounted():
    periods = eg.Periods(
        [1] * 3, 10, year=[2030, 2032, 2032], state=[None, "a", "b"], end=2035, discount_rate=0.1
    )
    town, mill = eg.Consumer("town", load=[60, 40, 80]), eg.Industry("mill", intercept=120, slope=2)
    parts = eg.Generator("g", None, 50, 0), town, mill, eg.PriceCap(100, 1000)
    solution = solve(*parts, periods=periods)
    assert each(solution, "unserved") == approx([200, 200])
    assert each(solution, "unserved", section="states") == approx([400, 400 + 1200])
    assert solution.figures["unserved"] == approx(1000)


def test_a_seasonal_store_holds_reserve_each_time_that_a_day_is_lived():
    """It gives 10 MWh on each of ten dear days, and must still hold 5 at the end of the last."""
    periods = eg.Periods([1, 1], 1, [10, 10], block=["dear", "cheap"])
    store = eg.Storage("s", None, 50, 100, charge_capacity=50, seasonal=True)
    others = eg.Generator("g", None, 500, [90, 10]), eg.Consumer("c", load=100)
    solution = solve(store, *others, eg.Reserve("up", 5), eg.Offer("up", "s"), periods=periods)
    assert solution.dispatch["s"].to_numpy() == approx([9.5, -9.5])


def two_nodes(**line):
    return nx.DiGraph([("N", "S", line)])


def test_border_tonnes_under_a_tax_that_begins_later():
    plants = eg.Generator("coal", "N", 99, 10, emission_rate=1), eg.Generator("gas", "S", 99, 50)
    parts = eg.Consumer("c", "S", load=30), eg.CarbonMarket(price=[0, 40]), eg.RegionalCarbon("S", 0.5)
    solution = solve(*plants, *parts, market=eg.EnergyMarket(two_nodes(capacity=99)))
    assert each(solution, "prices", "S") == approx([10, 30])
    assert each(solution, "border_tonnes") == approx([15 * H] * 2)
    assert solution.figures["border_tonnes"] == approx(75 * H)


@pytest.mark.parametrize(("redispatch", "conduct"), [("cost", 0), ("cost", 1), ("market", 0)])
def test_redispatch_keeps_each_year_s_investment(redispatch, conduct):
    """Wind is built for the day-ahead price, and then the line carries only 20 MW of it."""
    wind = eg.Generator("wind", "N", investment_cost=[30 * H, 20 * H], max_new_capacity=[30, 40])
    parts = eg.Generator("gas", "S", 500, 60), eg.Consumer("c", "S", intercept=160, slope=0.5)
    market, design = eg.EnergyMarket(two_nodes(capacity=20)), eg.ZonalPricing(redispatch=redispatch)
    solution = solve(eg.Firm("f", [wind], conduct), *parts, design, market=market)
    assert solution.dispatch["wind"].to_numpy() == approx([20, 20])
    assert each(solution, "new_capacity", "wind") == approx([30, 10])
    assert each(solution, "zonal_prices", "system") == approx([60, 60])
    assert solution.figures["redispatch_cost"] == approx(60 * H * WORTH @ [10, 20])


def test_redispatch_at_cost_leaves_a_firm_its_day_ahead_risk():
    wind = eg.Firm("f", [eg.Generator("wind", "N", 50, availability=[0.2, 1])], risk_aversion=0.5)
    parts = eg.Generator("gas", "S", 500, 60), eg.Consumer("c", "S", load=100), eg.ZonalPricing()
    solution = solve(wind, *parts, market=eg.EnergyMarket(two_nodes(capacity=20)), periods=STATES)
    assert solution.figures["redispatch_cost"] == approx(900 * H)
    assert solution.records["payoffs"]["f"].to_numpy() == approx([600 * H, 3000 * H])
    assert list(solution.records["risk_weights"]) == ["f"]


@pytest.mark.parametrize("carbon", [{"price": [5, 30]}, {"cap": [50 * H, 30 * H]}])
def test_supply_functions_bid_each_year_s_carbon_price(carbon):
    """Years that nothing links are solved as they would be apart."""

    def model(periods, **terms):
        plants = [
            eg.Generator(n, None, 500, 10, cost_slope=0.5, emission_rate=r)
            for n, r in zip("ab", (1, 0.5), strict=True)
        ]
        market = eg.EnergyMarket(competition="supply_function")
        parts = market, eg.CarbonMarket(**terms), *plants, eg.Consumer("c", intercept=120, slope=1)
        return eg.Equilibrium(parts, periods).solve()

    ((field, values),) = carbon.items()
    apart = [model(eg.Periods(1, H), **{field: value}).dispatch.iloc[0] for value in values]
    together = model(YEARS, **carbon)
    assert together.dispatch.to_numpy() == approx(np.array(apart))
    assert not together.tables["off_curve"].to_numpy().any()


def test_an_auction_counts_plain_hours():
    steps = pd.DataFrame(
        {
            "period": [1, 1, 2, 2],
            "side": ["sell", "buy"] * 2,
            "price": [10, None, 60, None],
            "quantity": [9, 5] * 2,
        }
    )
    periods = eg.Periods([1, 2], 1, year=[2030, 2032], end=2035, discount_rate=0.1)
    solution = eg.clear_auction(steps, periods=periods)
    assert solution.figures["prices"]["market"] == approx(40)
    assert solution.figures["output"]["market"] == approx(25)
    assert each(solution, "national_price") == approx([10, 60])
    with pytest.raises(eg.InputError, match="several are 1"):
        eg.clear_auction(steps[:2], periods=YEARS)


def test_a_shared_limit_holds_in_each_year_or_says_that_it_does_not():
    parts = [eg.Generator(name, None, 99, 10, cost_slope=1) for name in "ab"]
    parts.append(eg.Consumer("c", intercept=100, slope=1))

    def made(world):
        return sum(plant.output for plant in world.plants())

    def yearly(world, year):
        return world.total(made(world), per=world.each("year"))[year] <= H * {2030: 20, 2032: 40}[year]

    solution = solve(*parts, eg.SharedConstraint("fuel", yearly, per="year"))
    assert solution.consumption["c"].to_numpy() == approx([20, 40])
    once = solve(*parts, eg.SharedConstraint("fuel", lambda world: world.total(made(world)) <= H))
    assert any("expected present value: fuel" in note for note in once.notes)


def test_what_has_no_years_is_refused_by_name():
    parts = eg.Generator("g", None, 99, 10), eg.Industry("mill", intercept=100, slope=1)
    for periods, word in ((YEARS, "years"), (STATES, "states")):
        with pytest.raises(eg.InputError, match=f"average-cost pricing .* have {word}"):
            solve(*parts, market=eg.EnergyMarket(industry_pricing="regional"), periods=periods)
    with pytest.raises(eg.InputError, match=r"entrant e: .* calendar years"):
        solve(*parts, eg.Entrant("e", installation_cost=1, responsiveness=1))


def example(name):
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))


DAYS = eg.Periods(
    [1] * 4, 1, [H / 2] * 4, block=list("abab"), year=[2030, 2030, 2032, 2032], end=2035, discount_rate=0.1
)


def test_the_examples_run_by_year():
    """Wind costs 20 and then 5 more than gas. Inertia needs 300 MW of gas, which coal undercuts by 8."""
    wind = eg.Generator("wind", None, 999, [60, 60, 45, 45], technology="wind")
    gas, town = (
        eg.Generator("gas", None, 999, 40, technology="gas"),
        eg.Consumer("town", load=[400, 600, 800, 900]),
    )
    green = solve(wind, gas, town, *example("green_certificates")["parts"], periods=DAYS)
    assert each(green, "markets", "certificates", "price") == approx([20, 5])
    assert each(green, "markets", "certificates", "quantity") == approx([75 * H, 127.5 * H])
    coal = eg.Generator("coal", None, 999, [32, 32, 20, 20])
    steady = solve(coal, gas, town, *example("inertia")["parts"], periods=DAYS)
    assert each(steady, "markets", "inertia", "price") == approx([2, 5])
    tariff = solve(gas, town, *example("network_tariff")["parts"], periods=DAYS)
    assert tariff.figures["designs"]["tariff"]["levy"] == approx(60e6 / (H * WORTH @ [500, 850]))
    hydrogen = example("electrolyser")["Electrolyser"]("hydrogen", None, 50, 25)
    assert solve(coal, town, hydrogen, periods=DAYS).consumption["hydrogen"].to_numpy() == approx(
        [0, 0, 50, 50]
    )

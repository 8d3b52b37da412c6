"""Converters, and nodes of several carriers. Every expected value is solved by hand."""

import networkx as nx
import pandas as pd
import pytest
from pytest import approx

import equigrid as eg
from equigrid.reports.tables.solution import headline


def town(**heater):
    graph = nx.DiGraph()
    graph.add_nodes_from([("power", {"carrier": "AC"}), ("heat", {"carrier": "heat"})])
    graph.add_edge("power", "heat", **heater)
    return graph


@pytest.mark.parametrize("efficiency", [1, 3])
def test_the_slope_of_electricity_leaves_out_the_demand_for_heat(efficiency):
    """10 MW go to heat, so 110 − g − g = 20 for the monopolist."""
    parts = [
        eg.EnergyMarket(town(capacity=10, efficiency=efficiency), "system"),
        eg.Firm("utility", [eg.Generator("coal", "power", 500, 20)], "cournot"),
        eg.Consumer("lights", "power", intercept=100, slope=1),
        eg.Consumer("radiators", "heat", intercept=300, slope=2),
    ]
    solution = eg.Equilibrium(parts).solve()
    assert solution.prices.iloc[0].to_dict() == approx({"power": 65, "heat": 300 - 20 * efficiency})
    assert headline(solution)[["mean_price", "consumption"]].tolist() == approx([65, 35])
    assert any("of electricity alone, without heat" in note for note in solution.notes)


def test_designs_that_would_give_two_carriers_one_price_are_refused():
    with pytest.raises(eg.InputError, match="several carriers"):
        eg.EnergyMarket(town(), "bilateral")
    parts = [eg.EnergyMarket(town()), eg.ZonalPricing(), eg.Generator("coal", "power", 9)]
    with pytest.raises(eg.InputError, match="electricity and heat"):
        eg.Equilibrium(parts).solve()


def cogeneration(conduct="competitive", **terms):
    """A MWh of power takes 2.5 of gas at 20, and brings 1.25 of heat at 24: it costs 20."""
    graph = nx.Graph()
    graph.add_nodes_from((name, {"carrier": name}) for name in ("gas", "power", "heat"))
    chp = eg.Converter("chp", "gas", to="power", efficiency=0.4, to2="heat", efficiency2=0.5, **terms)
    return [
        eg.EnergyMarket(graph, "system"),
        eg.Firm("utility", [chp], conduct),
        eg.Generator("well", "gas", 900, 20),
        eg.Generator("boiler", "heat", 900, 24),
        eg.Consumer("lights", "power", intercept=100, slope=1),
        eg.Consumer("radiators", "heat", load=300),
    ]


@pytest.mark.parametrize(
    ("conduct", "terms", "power"),
    [
        ("competitive", {"capacity": 900}, 80),
        ("cournot", {"capacity": 900}, 40),
        ("cournot", {"investment_cost": 8 * 8760}, 30),
    ],
)
def test_a_converter_is_strategic_in_electricity_alone(conduct, terms, power):
    model = eg.Equilibrium(cogeneration(conduct, **terms), eg.Periods(2, weight=[1, 3]))
    solution = model.solve()
    assert solution.status == "solved"
    ends = solution.dispatch[["chp", "chp at power", "chp at heat"]].iloc[1]
    assert ends.tolist() == approx([-2.5 * power, power, 1.25 * power])
    assert model.validate().agree


def test_a_converter_with_a_stray_efficiency_or_a_reserve_is_refused():
    with pytest.raises(eg.InputError, match="efficiency3, but no node to3"):
        cogeneration(efficiency3=0.2)
    reserve = [eg.Reserve("spin", requirement=1), eg.Offer("spin", "chp")]
    with pytest.raises(eg.InputError, match=r"converter chp.*one at each end"):
        eg.Equilibrium(cogeneration(capacity=9) + reserve).solve()


def test_a_converter_bids_no_supply_function():
    market, *others = cogeneration(capacity=9)
    with pytest.raises(eg.InputError, match="converter chp: its marginal cost follows"):
        eg.Equilibrium([eg.EnergyMarket(market.grid, competition="supply_function"), *others]).solve()


def test_each_carrier_is_calibrated_at_its_own_mean_price():
    """Heat at 0.2 is below a hundredth of the mean over both carriers, but it is heat's own mean."""
    tables = {
        "nodes": {"name": ["a", "b"], "carrier": ["DC", "heat"]},
        "generators": {"name": ["x", "y"], "node": ["a", "b"], "capacity": 99, "marginal_cost": [100, 0.2]},
        "consumers": {"name": ["lights", "pool"], "node": ["a", "b"], "load": 10},
    }
    settings = {"format": 2, "demand": {"elasticity": -0.5}}
    case = eg.Case(settings, {name: pd.DataFrame(table) for name, table in tables.items()})
    solution = case.with_changes({"generators.y.marginal_cost": 0.24}).model().solve()
    assert solution.consumption.iloc[0].to_dict() == approx({"lights": 10, "pool": 9})

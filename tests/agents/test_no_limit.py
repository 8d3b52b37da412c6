"""An infinite limit is no limit: it gives the answer of a limit that is never reached, and never binds."""

import json
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import equigrid as eg
from tests.helpers.commands import equigrid

INF = np.inf


def market(*parts, load=(10, 30, 20), grid="here"):
    return eg.Equilibrium([eg.EnergyMarket(grid), *parts, eg.Consumer("town", "here", load=load)], len(load))


def check(model):
    assert model.validate()
    assert "nan" not in str(model.explain())


def backup():
    return eg.Generator("backup", "here", INF, 90)


def test_no_load_is_too_large():
    solution = market(backup(), load=(1e9, 5)).solve()
    assert solution.dispatch["backup"].tolist() == approx([1e9, 5])
    assert solution.records["plants"]["capacity"].tolist() == [INF]


@pytest.mark.parametrize(
    ("fields", "output"),
    [
        ({"availability": [1, 0, 0.001]}, [10, 0, 20]),
        ({"capacity": [INF, 4, INF]}, [10, 4, 20]),
        ({"capacity": [INF, 4, INF], "investment_cost": 2920 * 50}, [10, 30, 20]),
        ({"availability": [1, 0, 1], "investment_cost": 5, "ramp_up": 0.1}, [10, 0, 20]),
        ({"ramp_up": 0.001, "ramp_down": 0.001}, [10, 30, 20]),
        ({"ramp_up": 0}, [10, 10, 10]),
        ({"capacity": 100, "ramp_up": [INF, 0.05, INF], "ramp_down": INF}, [10, 15, 20]),
        (
            {"capacity": 0, "investment_cost": 1, "max_new_capacity": INF, "ramp_up": [0, INF, 0]},
            [10, 30, 20],
        ),
        ({"max_power": [INF, 7, 50], "max_energy": INF, "min_energy": -INF}, [10, 7, 20]),
        ({"marginal_cost": 99, "min_power": [-INF, 7, 2]}, [0, 7, 2]),
        ({"marginal_cost": 99, "max_intake": 1, "min_power": -3}, [-3, -3, -3]),
        ({"capacity": 0, "investment_cost": 1, "min_power": 5, "max_power": 12}, [10, 12, 12]),
    ],
)
def test_a_generator(fields, output):
    plant = eg.Generator("plant", "here", **{"capacity": INF, "marginal_cost": 10} | fields)
    model = market(plant, backup())
    assert model.solve().dispatch["plant"].tolist() == approx(output, abs=1e-6)
    check(model)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: eg.Generator("a", capacity=INF, min_output=0.2), "min_output demands a share"),
        (lambda: eg.Generator("a", capacity=INF, availability=0, max_intake=1, min_intake=1), "min_intake"),
        (lambda: eg.Generator("a", capacity=-INF), "capacity is -inf"),
        (lambda: eg.Generator("a", capacity=9, min_power=10), "min_power leaves no output"),
        (lambda: eg.Generator("a", capacity=INF, max_power=-1), "max_power leaves no output"),
        (lambda: eg.Generator("a", marginal_cost=INF), "marginal_cost is inf"),
        (lambda: eg.Stock("a", volume=INF, min_fill=0.1), "min_fill demands a share"),
        (lambda: eg.Storage("a", volume=9, initial_level=5, max_level=[9, 4]), "max_level is below"),
        (lambda: eg.EnergyMarket(nx.DiGraph([("a", "b", {"min_loading": 0.1})])), "min_loading demands"),
    ],
)
def test_what_nothing_could_meet_is_refused(make, message):
    with pytest.raises(eg.InputError, match=message):
        make()


@pytest.mark.parametrize("investment_cost", [None, 1000])
def test_cournot_firms(investment_cost):
    """Each sells (100 − 10) / 3."""
    plants = [eg.Generator(name, "here", INF, 10, investment_cost=investment_cost) for name in "ab"]
    firms = [eg.Firm(plant.name, [plant], "cournot") for plant in plants]
    town = eg.Consumer("town", "here", intercept=100, slope=1)
    model = eg.Equilibrium([eg.EnergyMarket("here"), town, *firms], 2)
    solution = model.solve()
    assert solution.dispatch.to_numpy() == approx(30)
    assert sum(solution.summary()["new_capacity"].values()) == approx(0, abs=1e-7)


@pytest.mark.parametrize("investment_cost", [None, 1000])
@pytest.mark.parametrize(
    ("kind", "fields", "cheap"),
    [
        (eg.Storage, {"capacity": INF, "charge_capacity": INF, "max_spill": INF}, 60),
        (eg.Storage, {"capacity": INF, "charge_capacity": INF, "availability": [1, 0, 1]}, 30),
        (eg.Storage, {"capacity": INF, "charge_capacity": INF, "max_level": [15, INF, INF]}, 25),
        (eg.Stock, {}, 60),
        (eg.Stock, {"max_fill": [1, 0, 1]}, 40),
    ],
)
def test_stores(kind, fields, cheap, investment_cost):
    """Power is cheap only in the first hour."""
    store = kind("store", "here", volume=INF, initial_level=0, investment_cost=investment_cost, **fields)
    model = market(store, eg.Generator("sun", "here", INF, 1, availability=[1, 0, 0]), backup())
    assert model.solve().generation_cost == approx(cheap + 90 * (60 - cheap))
    check(model)


@pytest.mark.parametrize("hub", [None, "here"])
@pytest.mark.parametrize(
    ("fields", "flows"),
    [
        ({"capacity": INF, "max_loading": [1, 0, 0.5]}, [10, 0, 20]),
        ({"max_loading": [1, 0, 0.5]}, [10, 0, 20]),
        ({"capacity": [INF, 4, INF]}, [10, 4, 20]),
        ({"capacity": [INF, 4, INF], "investment_cost": 1, "max_new_capacity": 2}, [10, 6, 20]),
        ({"capacity": 15, "reverse_capacity": INF}, [10, 15, 15]),
    ],
)
def test_lines(fields, flows, hub):
    grid = nx.DiGraph([("far", "here", {"name": "line", "reactance": 1} | fields)])
    parts = [eg.Generator("plant", "far", INF, 10), backup(), eg.Consumer("town", "here", load=[10, 30, 20])]
    model = eg.Equilibrium([eg.EnergyMarket(grid, hub=hub), *parts], 3)
    assert model.solve().flows["line"].tolist() == approx(flows, abs=1e-6)
    check(model)


@pytest.mark.parametrize("copy", ["folder", "book.xlsx"])
def test_a_case_is_written_run_and_reported(tmp_path, copy):
    tables = {
        "periods": {"period": [1, 2], "open": [INF, 5], "sun": [1, 0]},
        "lines": {"name": ["l"], "from": "a", "to": "b", "capacity": "open", "reverse_capacity": INF},
        "generators": {"name": ["sun", "gas"], "node": ["a", "b"], "capacity": INF}
        | {"marginal_cost": [1, 50], "availability": ["sun", 1], "ramp_up": INF},
        "storage": {"name": ["lake"], "node": "a", "capacity": INF, "volume": INF, "charge_capacity": INF},
        "consumers": {"name": ["town"], "node": "b", "load": 20},
    }
    eg.write_case(eg.Case({}, {name: pd.DataFrame(t) for name, t in tables.items()}), tmp_path / copy)
    run = equigrid("run", tmp_path / copy, "--out", tmp_path / "out", "--json")
    assert run.json["generation_cost"] == approx(25 + 15 * 50)
    assert equigrid("validate", tmp_path / copy).code == 0
    assert not re.search(r"\b(nan|inf)\b", (tmp_path / "out" / "report.html").read_text("utf-8"))
    json.loads((tmp_path / "out" / "summary.json").read_text(), parse_constant=pytest.fail)
    assert eg.read_solution(tmp_path / "out").records["plants"]["capacity"].tolist() == [INF] * 3


def test_the_windfall_of_a_plant_with_no_limit():
    """With marginal cost g it earns 90²/2 at a price of 90, and 80²/2 at 80."""
    plant = eg.Generator("plant", "here", INF, 0, cost_slope=1)
    old, new = (market(plant, eg.Generator("rival", "here", INF, cost), load=(200,)) for cost in (90, 80))
    assert eg.windfalls(old, new).plants.loc["plant", "after_adjustment"] == approx(3200 - 4050)

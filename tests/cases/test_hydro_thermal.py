"""Two hours with price = A − q for A = 100 and 60. One firm has 40 MWh of water, and 30 MW that cost 10."""

import numpy as np
import pandas as pd
import pytest

import equigrid as eg
from equigrid.cases.hydro_thermal.measures import seasons
from equigrid.cases.journal import run_and_save
from tests.helpers.reports import HOSTILE, Parsed

FIRM, NODE = HOSTILE[1], HOSTILE[0]


def market(technology="hydro"):
    plant = {"name": "a", "firm": FIRM, "node": NODE}
    tables = {
        "periods": {"period": [1, 2], "season": ["winter", "summer"], "A": [100.0, 60.0]},
        "nodes": {"name": [NODE]},
        "generators": [
            plant | {"technology": "coal", "capacity": 30, "marginal_cost": 10, "emission_rate": 1},
            {"name": "mill", "node": NODE, "technology": "onshore wind", "capacity": 4},
        ],
        "storage": [plant | {"technology": technology, "capacity": 99, "volume": 99, "inflow": 20}],
        "consumers": [{"name": "town", "node": NODE, "intercept": "A", "slope": 1}],
    }
    return eg.Case({"name": HOSTILE[2]}, {name: pd.DataFrame(rows) for name, rows in tables.items()})


@pytest.fixture(scope="module")
def study():
    return eg.run_study("hydro-thermal", market(), {"firm": FIRM})


@pytest.mark.parametrize(
    ("scenario", "conduct", "prices", "water"),
    [
        ("base", "PC", [26, 26], [40, 0]),  # water evens out the price: (160 − 40 − 60 − 8) / 2
        ("base", "COG", [33, 33], [40, 0]),  # coal sells p − 10, so p = 56 − (p − 10)
        ("base", "COR", [36, 16], [30, 10]),  # marginal revenue is even: 66 − 2·30 = 26 − 2·10
        ("carbon", "PC", [56, 56], [40, 0]),  # coal stops
        ("renewables", "PC", [52, 52], [40, 0]),
    ],
)
def test_hand_solutions(study, scenario, conduct, prices, water):
    rows = study.tables["seasons"].xs(("as given", scenario, conduct), level=[0, 1, 2])
    assert rows["price"].tolist() == pytest.approx(prices, abs=1e-5)
    assert rows["net_hydro"].tolist() == pytest.approx(water, abs=1e-5)


def test_the_obligation_stops_a_strategic_reservoir_from_spilling(study):
    assert study.tables["results"]["firm_hydro"].tolist() == pytest.approx([40] * 18)


def test_curves_turn_about_the_competitive_point(study):
    """At elasticity 0.25 the winter slope is 26 / (0.25 · 74), for a surplus of ½ · 26 · 74 / 0.25."""
    row = study.tables["results"].loc["-0.25"].loc["base"].loc["PC"]
    assert [row["mean_price"], row["consumers"]] == pytest.approx([26, 0.5 * 26 * (74 + 34) / 0.25])


def test_a_reservoir_that_shares_a_technology_is_told_apart():
    study = eg.run_study("hydro-thermal", market("coal"), {"elasticity": "none", "renewables": "tidal"})
    assert study.tables["results"]["mean_price"].tolist()[:3] == pytest.approx([26, 33, 26])
    assert len(study.solutions) == 6


def test_the_report(study, tmp_path):
    study.save(tmp_path)
    page = Parsed((tmp_path / "report.html").read_text("utf-8"))
    assert page.is_inert and "18 of 18" in page.text and f"Seasons at {NODE}" in page.text
    assert len(pd.read_csv(tmp_path / "results.csv")) == 18


def test_seasons_follow_the_calendar():
    for periods in (eg.Periods(8760), eg.Periods(pd.date_range("2019-01-01", periods=8760, freq="h"))):
        names, hours = np.unique(seasons(eg.Case(), periods), return_counts=True)
        assert dict(zip(names, hours / 24, strict=True)) == {
            "winter": 90,
            "spring": 92,
            "summer": 92,
            "autumn": 91,
        }
    assert seasons(eg.Case(), eg.Periods(4)).tolist() == ["part 1", "part 2", "part 3", "part 4"]


def exporter():
    """Price = 100 − d at home, 60 MW of fixed exports, and a firm with 200 MW at a cost of 10."""
    tables = {
        "generators": [{"name": "a", "firm": "big", "capacity": 200, "marginal_cost": 10}],
        "consumers": [{"name": "town", "intercept": 100, "slope": 1}],
        "imports": [{"name": "cable", "quantity": -60}],
    }
    return eg.Case({}, {name: pd.DataFrame(rows).assign(node="home") for name, rows in tables.items()})


def test_fixed_exports_pay_for_a_rise_in_welfare():
    """Cournot: p − 10 = 160 − p, so p = 85. Exports pay 75 · 60 more, and ½ · 75² is destroyed."""
    study = eg.run_study("hydro-thermal", exporter(), {"elasticity": "none"})
    change = study.tables["welfare_changes"].loc["as given", "base", "COG"].to_dict()
    expected = {"from_abroad": 4500, "government": 0, "efficiency": -2812.5, "welfare": 1687.5}
    assert change == pytest.approx(expected, abs=1e-4)
    effect = study.tables["directions"].loc["as given", "carbon", "COG", "market power on welfare"]
    assert effect.to_dict() == {"paper": "down", "here": "up"}
    text = Parsed(study.page.html()).text
    assert "valued at the home price" in text and "not have the same direction" in text


@pytest.fixture
def solves(monkeypatch):
    """Counts the solves, and presses Ctrl-C when `stop` of them have been made."""
    solve, seen = eg.Equilibrium.solve, {"count": 0, "stop": None}

    def counted(model):
        if seen["count"] == seen["stop"]:
            raise KeyboardInterrupt
        seen["count"] += 1
        return solve(model)

    monkeypatch.setattr(eg.Equilibrium, "solve", counted)
    return seen


@pytest.mark.parametrize(
    ("carbon_price", "damaged", "again"), [(100, False, 13), (50, False, 15), (100, True, 18)]
)
def test_a_stopped_study_goes_on_from_what_it_finished(
    study, solves, tmp_path, caplog, carbon_price, damaged, again
):
    solves["stop"] = 5
    with caplog.at_level("INFO", "equigrid"), pytest.raises(KeyboardInterrupt):
        run_and_save("hydro-thermal", market(), {"firm": FIRM}, tmp_path)
    assert "Equilibrium 6 of 18 (elasticity as given, scenario carbon, COR)" in caplog.messages
    listing = pd.read_csv(tmp_path / "finished/equilibria.csv")
    assert listing["welfare.total"].tolist() == pytest.approx(study.tables["results"]["welfare"].tolist()[:5])
    kept = eg.read_solution(tmp_path / "finished" / listing["file"][1])
    assert kept.prices.iloc[:, 0].tolist() == pytest.approx([33, 33])
    for file in listing["file"] if damaged else ():
        (tmp_path / "finished" / file).write_bytes(b"PK")

    solves.update(count=0, stop=None)
    resumed = run_and_save("hydro-thermal", market(), {"firm": FIRM, "carbon_price": carbon_price}, tmp_path)
    assert solves["count"] == again
    assert (tmp_path / "report.html").exists() and not (tmp_path / "finished").exists()
    for name, table in study.tables.items() if carbon_price == 100 else ():
        pd.testing.assert_frame_equal(resumed.tables[name], table)

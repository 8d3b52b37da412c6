import pandas as pd
import pytest

import equigrid as eg
from equigrid.cases.investment import study as investment
from tests.helpers.commands import equigrid
from tests.helpers.reports import HOSTILE, Parsed

PUBLISHED = {0: [31.964432, 498.3286, 0, 0], 50: [39.359088, 0, 26_057.345, 0]}
HOURS = (
    "price,imports,q_commercial,q_industrial,q_residential,wind_cap,solar_cap,hydronuc,weights\n"
    "40,2,4,2,4,0.5,-1e-17,1,1\n20,1,3,2,5,0.25,0.5,2,3\n"
)
TECHNOLOGIES = (
    "techname,heatrate,F,capUB,new,renewable,solar,thermal,e,c\n"
    "Hydro,10,0,1,0,0,0,0,0,10\nOld gas,8,0,6.5,0,0,0,1,0.5,99\nWind,0,1000,100,1,1,0,0,0,0\n"
)


def case(intercepts, generators, **tables):
    tables |= {
        "periods": {"A": intercepts, "weight": 8760 / len(intercepts)},
        "nodes": {"name": ["n"]},
        "generators": [{"node": "n", "capacity": 0} | row for row in generators],
        "consumers": [{"name": "town", "node": "n", "intercept": "A", "slope": 1}],
    }
    return eg.Case({}, {name: pd.DataFrame(rows) for name, rows in tables.items()})


def raw_case(path, **parameters):
    return investment.calibrate(investment.Parameters(**parameters), investment.read(path))


def test_peak_load_investment_on_every_route():
    """Above 390 MW only the peak earns a rent, of 8760 / 5 · (440 − K)."""
    plant = {"name": "gas", "marginal_cost": 60, "investment_cost": 90_000}
    study = eg.run_study("investment", case([300.0, 350, 400, 450, 500], [plant]), {"points": 8})
    assert study.tables["routes"]["new_capacity.gas"].tolist() == pytest.approx([389.315068] * 3)
    assert study.solutions["base"].prices["n"].tolist() == pytest.approx([60, 60, 60, 60.684932, 110.684932])
    curve = study.tables["entry"].droplevel(["carbon_tax", "plant"])
    rents = [1752 * sum(max(a - 60 - k, 0) for a in range(300, 501, 50)) for k in curve.index]
    assert (curve["profit"] + 90_000).tolist() == pytest.approx(rents, abs=1e-3)
    assert [curve["surplus"].idxmax(), curve["surplus"].max()] == pytest.approx([389.315068, 0], abs=1e-2)


def test_a_monopolist_stops_short_of_the_most_surplus():
    """Marginal revenue 100 − 2K meets the cost of 20 at K = 40."""
    plant = {"name": "gas", "firm": "f", "investment_cost": 20 * 8760}
    market = case([100.0], [plant], firms=[{"name": "f", "conduct": "cournot"}])
    curve = eg.run_study("investment", market, {"points": 4}).tables["entry"]
    assert (curve["profit"] / 8760).tolist() == pytest.approx([40, 0, -20, -20], abs=1e-5)


@pytest.mark.parametrize(("instrument", "subsidy"), [("production", 20), ("investment", 20 * 8760)])
def test_a_tax_against_a_subsidy(tmp_path, instrument, subsidy):
    """Coal's marginal cost is q, and wind's 40. A tax of 20 halves coal; a subsidy must halve the price.

    The tax loses the triangle ½ · 20 · 20 an hour. The subsidy loses as much again on 20 MW more demand.
    """
    coal = {"name": HOSTILE[1], "capacity": 500, "cost_slope": 1, "emission_rate": 1}
    market = case([100.0], [coal, {"name": HOSTILE[0], "investment_cost": 40 * 8760}])
    study = eg.run_study("investment", market, {"tax": 20, "points": 2, "instrument": instrument})
    hourly = study.tables["policies"] / 8760
    assert study.summary()["subsidy"] == pytest.approx(subsidy)
    assert hourly.loc["emissions"].tolist() == pytest.approx([40, 20, 20])
    assert hourly.loc["government"].tolist() == pytest.approx([0, 400, -1200])
    assert hourly.loc["cost"].tolist() == pytest.approx([0, 200, 400])
    study.save(tmp_path)
    page = Parsed((tmp_path / "report.html").read_text("utf-8"))
    assert page.is_inert and HOSTILE[0] in page.text and "These differ" in page.text


def test_a_subsidy_that_cannot_reach_the_target_is_reported():
    coal = {"name": "coal", "capacity": 500, "cost_slope": 1, "emission_rate": 1}
    market = case([100.0], [coal, {"name": "wind", "investment_cost": 60 * 8760, "max_new_capacity": 1}])
    study = eg.run_study("investment", market, {"points": 2})
    assert study.summary()["subsidy"] is None and "No subsidy to wind" in study.page.html()


def test_calibration(tmp_path):
    """Demand responds by the mean of 0.1 · 10,000 / 40 and 0.1 · 10,000 / 20, which is 37.5 MW a dollar."""
    (tmp_path / "clustered.csv").write_text(HOURS.replace(",", ";").replace(".", ","), "utf-16")
    (tmp_path / "technology.csv").write_text(TECHNOLOGIES)
    tables = raw_case(tmp_path, rate=0).tables
    assert tables["periods"]["weight"].tolist() == [2190, 6570]
    assert tables["periods"]["intercept"].tolist() == pytest.approx([40 + 10_000 / 37.5, 20 + 10_000 / 37.5])
    plants = tables["generators"].set_index("name")
    assert plants.loc["oldgas", ["capacity", "marginal_cost"]].tolist() == [6500, 28]
    assert plants.loc["wind", ["investment_cost", "max_new_capacity"]].tolist() == [50_000, 50_000]


@pytest.mark.parametrize(
    ("hours", "message"),
    [
        (HOURS.replace("20,1", "x,1"), 'clustered.csv, row 3, column price: "x" cannot be used'),
        (HOURS.replace("20,1", "0,1"), "clustered.csv, row 3 (period 2), column price"),
        (HOURS.replace("hydronuc", "hydro"), 'there is no column "hydronuc"'),
        (HOURS.splitlines()[0], "it has no rows"),
    ],
)
def test_faults_in_raw_files_are_placed(tmp_path, hours, message):
    (tmp_path / "clustered.csv").write_text(hours)
    (tmp_path / "technology.csv").write_text(TECHNOLOGIES)
    outcome = equigrid("study", "investment", "--data", tmp_path)
    assert outcome.code == 2 and message in outcome.err


@pytest.mark.parametrize("tax", PUBLISHED)
@pytest.mark.parametrize("source", ["cases/california", "data/california"])
def test_california(shared, source, tax):
    solution = raw_case(shared / source).with_changes({"carbon.price": tax}).model().solve()
    found = [solution.figures["prices"]["CA"], *solution.new_capacity[["newgas", "wind", "solar"]]]
    assert found == pytest.approx(PUBLISHED[tax], rel=2e-7, abs=1e-6)


def test_the_negative_price_of_the_500_rows_is_named(shared):
    path = shared / "data/california/data_jaere_clustered_500.csv"
    with pytest.raises(eg.InputError, match=r"row 449 \(period 448\), column price"):
        raw_case(path)
    kept = raw_case(path, low_prices="drop")
    assert len(kept.tables["periods"]) == 499 and "row 449" in kept.notes[0]


def test_entry_under_market_power_by_hand():
    """Price = 100 − d. The old plant runs at 10, and new plant at 20 plus 10 an hour to own.

    Competition: 40 MW of old and 30 new, at 30. Free entry holds that price, and two incumbents withhold
    nothing, since 30 − 40 / 2 = 10, while one sells 20. Alone, n firms have p − d / n = 30 if they build.
    """
    old = {"name": "old", "capacity": 40, "marginal_cost": 10}
    new = {"name": "new", "capacity": 0, "marginal_cost": 20, "investment_cost": 87_600}
    tables = {"generators": [old, new], "consumers": [{"name": "town", "intercept": 100, "slope": 1}]}
    case = eg.Case({}, {name: pd.DataFrame(rows).assign(node="n") for name, rows in tables.items()})
    table = eg.run_study("investment", case, {"firms": "2,1", "points": 2}).tables["market_power"].loc[0]
    expected = {
        ("competition", "free"): [30, 30],
        ("2 firms", "free"): [30, 30],
        ("2 firms", "incumbents only"): [160 / 3, 20 / 3],
        ("monopoly", "free"): [30, 50],
        ("monopoly", "incumbents only"): [60, 0],
    }
    for key, values in expected.items():
        assert table.loc[key, ["mean_price", "new_capacity.new"]].tolist() == pytest.approx(values, abs=1e-5)

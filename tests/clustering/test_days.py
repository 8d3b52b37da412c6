"""Representative days. A market made of a few kinds of day must be reproduced exactly."""

import json

import numpy as np
import pandas as pd
import pytest

import equigrid as eg
from tests.helpers.commands import equigrid

KINDS = np.array([0, 0, 1, 0, 1, 2, 1, 0, 0, 3, 1, 0, 4, 1])
LOAD = np.array(
    [[50, 70, 80, 60], [60, 90, 100, 70], [70, 150, 110, 80], [70, 130, 140, 80], [40, 50, 60, 50]]
)
WIND = np.array([[8, 7, 6, 8], [3, 4, 5, 2], [5, 9, 6, 5], [4, 2, 1, 3], [1, 1, 0, 1]]) / 10


def market(settings=None, storage=None, **periods):
    """Fourteen days of four periods, unless other series are given."""
    periods = {"duration": 6, "load": LOAD[KINDS].ravel(), "wind": WIND[KINDS].ravel()} | periods
    generators = {
        "name": ["gas", "mills"],
        "node": "n",
        "capacity": [60, 50],
        "marginal_cost": [20, 0],
        "cost_slope": [0.5, 0],
        "investment_cost": [30_000, None],
        "emission_rate": [1, 0],
        "availability": [1, "wind"],
    }
    tables = {
        "periods": pd.DataFrame(periods),
        "generators": pd.DataFrame(generators),
        "consumers": pd.DataFrame({"name": ["town"], "node": "n", "load": "load"}),
    }
    return eg.Case(settings or {}, tables | ({"storage": pd.DataFrame(storage)} if storage else {}))


def noisy(count, seed=0):
    rng = np.random.default_rng(seed)
    return {"load": rng.uniform(40, 120, count), "wind": rng.random(count) * (rng.random(count) > 0.2)}


def test_five_kinds_of_day_are_found_with_their_weights():
    found = eg.cluster_days(market(), 5)
    days = found.days.set_index("extreme")
    assert days.loc[["peak load", "peak residual load", "lowest availability"], "stands_for"].tolist() == [
        [6],
        [10],
        [13],
    ]
    assert sorted(days["weight"]) == [24, 24, 24, 5 * 24, 6 * 24]
    errors = found.compare()
    assert errors.loc["new_capacity.gas", "clustered"] == pytest.approx(140 - 5 - 60)
    assert errors["relative"].abs().max() < 1e-6


@pytest.mark.parametrize(
    ("duration", "count"), [(1, 24 * 20 + 7), (0.5, 48 * 9), (5, 77), ([2, 10, 12] * 15, 45)]
)
def test_hours_totals_and_peaks_are_kept(duration, count):
    case = market(duration=duration, **noisy(count))
    full, small = case.tables["periods"], eg.cluster_days(case, 6).case.tables["periods"]
    assert small["block"].nunique() == 6 and small["weight"].sum() == pytest.approx(full["duration"].sum())
    for name in ("load", "wind"):
        assert small["weight"] @ small[name] == pytest.approx(full["duration"] @ full[name])
    assert small["load"].max() == full["load"].max() and small["wind"].between(0, 1).all()


def test_each_year_and_state_is_clustered_by_itself():
    labels = {"year": np.repeat([2030, 2035, 2035], 32), "state": np.repeat([None, "dry", "wet"], 32)}
    case = market(
        {"format": 2, "carbon": {"cap": "cap"}}, cap=[np.nan] * 32 + [3e4] * 64, **labels, **noisy(96)
    )
    small = eg.cluster_days(case, 4).case

    def energy(periods, hours):
        return (periods["load"] * periods[hours]).groupby(periods["state"].fillna("")).sum().to_dict()

    assert energy(small.tables["periods"], "weight") == pytest.approx(
        energy(case.tables["periods"], "duration")
    )
    assert len(small.tables["periods"]) == 3 * 4 * 4
    assert small.tables["periods"]["cap"].fillna(0).tolist() == [0] * 16 + [3e4] * 32
    assert small.model().solve().status == "solved"


def test_a_reservoir_becomes_seasonal_and_gives_all_its_water():
    stores = {
        "name": ["dam", "battery"],
        "node": "n",
        "capacity": 30,
        "volume": [3000, 60],
        "initial_level": [2000, 0],
        "inflow": ["rain", 0],
        "charge_capacity": [0, 30],
    }
    found = eg.cluster_days(market(storage=stores, rain=np.repeat([0, 20], 28)), 6)
    assert found.case.tables["storage"]["seasonal"].tolist() == ["yes", "no"]
    output = found.case.model().solve().output
    assert [output["dam"], output["battery"]] == pytest.approx([28 * 6 * 20, 0], abs=1e-4)
    dates = found.days["stands_for"].map(np.mean)
    assert dates.is_monotonic_increasing and any("seasonal" in note for note in found.case.notes)


def test_scenarios_of_single_periods_are_left_out():
    scenarios = {"tax": {"carbon.price": 9}, "spike": {"periods.3.load": 200}}
    small = eg.cluster_days(market({"scenarios": scenarios}), 5).case
    assert small.scenarios == ["tax"] and "spike" in small.notes[-1]


@pytest.mark.parametrize(
    ("case", "days", "words"),
    [
        (market(), 0, "1 or more"),
        (market(), 14, "only 14 days"),
        (market(duration=48), 3, "--hours"),
        (market(year=2018), 3, "column year"),
        (market(weight=np.arange(1, 57)), 3, "form no days"),
    ],
)
def test_refusals(case, days, words):
    with pytest.raises(eg.InputError, match=words):
        eg.cluster_days(case, days)


def test_the_command_writes_a_case_and_reports(tmp_path):
    eg.write_case(market(), source := tmp_path / "full")
    before = {path: path.read_bytes() for path in source.iterdir()}
    report = json.loads(equigrid("cluster", source, "--days", 5, "--out", tmp_path / "few", "--json").out)
    assert report["comparison"]["new_capacity.gas"]["full"] == pytest.approx(75)
    assert eg.read_case(tmp_path / "few").model().solve().new_capacity["gas"] == pytest.approx(75)
    assert "new_capacity.gas" in equigrid("cluster", source, "--days", 2, "--out", tmp_path / "two.xlsx").out
    assert "Full" not in equigrid("cluster", source, "--days", 2, "--out", tmp_path / "b", "--no-compare").out
    assert equigrid("cluster", source, "--days", 5, "--out", source).code == 2
    assert before == {path: path.read_bytes() for path in source.iterdir()}

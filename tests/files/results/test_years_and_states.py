"""Results with blocks, years and states: on disk, side by side, and in sweeps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import equigrid as eg
from tests.files.case.test_structure import CAPPED, HEDGED, written
from tests.helpers.commands import equigrid

TIMES = list(pd.date_range("2030-03-31 01:00", periods=2, freq="h", tz="Europe/Oslo"))


def everything():
    periods = eg.Periods(
        TIMES * 8,
        weight=2190,
        block=[1, 1, 2, 2] * 4,
        year=np.repeat([2030, 2035] * 2, 4),
        state=np.repeat(["2018", "=wet"], 8),
        probability={"2018": 0.3, "=wet": 0.7},
        discount_rate=0.05,
        end=2037,
    )
    parts = [
        eg.EnergyMarket(),
        eg.CarbonMarket(cap=4e5, banking=True),
        eg.Generator("gas", marginal_cost=10, emission_rate=1, investment_cost=1e5, life=5),
        eg.Storage("dam", capacity=5, volume=500, charge_capacity=5, seasonal=True),
        eg.Consumer("town", intercept=100 + np.arange(16), slope=1),
    ]
    return eg.Equilibrium(parts, periods)


def test_a_solution_opens_as_it_was_saved(tmp_path):
    solution = everything().solve()
    eg.write_solution(solution, tmp_path)
    opened = eg.read_solution(tmp_path)
    assert opened.figures == solution.figures and list(opened.figures["years"]) == [2030, 2035]
    assert opened.periods.rows.equals(solution.periods.rows)
    for name in ("weight", "undiscounted", "given_weight"):
        assert getattr(opened.periods, name) == pytest.approx(getattr(solution.periods, name))
    for name, table in solution.tables.items():
        pd.testing.assert_frame_equal(opened.tables[name], table)
    for agent, variables in solution.values.items():
        for name, value in variables.items():
            assert repr(opened.values[agent][name]) == repr(value)
    lines = (tmp_path / "prices.csv").read_text().splitlines()
    assert lines[0].startswith("period,block,year,state,") and ",2,2035,'=wet," in lines[-1]


def test_saved_results_of_a_risky_case_can_be_compared(tmp_path):
    source = written(tmp_path, HEDGED)
    assert equigrid("run", source, "--out", tmp_path / "out").code == 0
    assert pd.read_csv(tmp_path / "out" / "prices.csv").to_dict("list") == {
        "period": [1, 2],
        "state": ["low", "high"],
        "n": pytest.approx([15, 35]),
    }
    neutral = eg.read_case(source).with_changes({"consumers.*.risk_aversion": 0, "hedges.base.traders": "*"})
    table = eg.compare({"saved": tmp_path / "out", "neutral": neutral}).tables["new_capacity"]
    assert table.loc["new"].tolist() == pytest.approx([85, 80])  # neutral buyers take all the risk


def test_a_sweep_tabulates_each_year_and_resumes(tmp_path):
    command = "sweep", written(tmp_path, CAPPED), "--out", tmp_path / "out", "--vary"
    for values in ("carbon.banking=no", "carbon.banking=no,yes"):
        assert equigrid(*command, values).code == 0
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert table["years.2030.emissions"].tolist() == pytest.approx([80, 60])
    assert len(list((tmp_path / "out" / "points").iterdir())) == 2


def test_a_sweep_of_a_model_tells_its_horizons_apart(tmp_path):
    for chance in (0.25, 0.25, 0.5):
        periods = eg.Periods(2, state=["a", "b"], probability={"a": chance, "b": 1 - chance})
        plant = eg.Generator("gas", capacity=9, marginal_cost=[80, 20])
        model = eg.Equilibrium([eg.EnergyMarket(), plant, eg.Consumer("town", load=1)], periods)
        table = eg.sweep(model, {"town.load": [2]}, out=tmp_path)
        assert table["generation_cost"][0] == pytest.approx(2 * (20 + 60 * chance))
    assert len(list((tmp_path / "points").iterdir())) == 2


def test_windfalls_charge_each_state_its_own_carbon_price():
    """Under the cap of 40, coal earns nothing. Before, it earned 40 on its 50 MW in the high state."""

    def model(cap):
        coal = eg.Generator("coal", capacity=50, marginal_cost=10, emission_rate=1)
        parts = [eg.EnergyMarket(), eg.CarbonMarket(cap=cap), coal]
        town = eg.Consumer("town", intercept=[30, 100], slope=1)
        return eg.Equilibrium([*parts, town], eg.Periods(2, state=["low", "high"]))

    assert eg.windfalls(model(None), model(40)).plants.after_adjustment["coal"] == pytest.approx(-1000)
    with pytest.raises(eg.InputError, match="with years"):
        eg.windfalls(everything(), everything())


@pytest.mark.parametrize("name", ["case", "result"])
def test_stored_files_with_years_and_states_open(name):
    """Each vintage lives for one listed year, and is that of one investor with a forward: 85 MW."""
    stored = Path(__file__).parents[1] / "format-2" / "risk" / name
    solution = eg.read_solution(stored) if name == "result" else eg.read_case(stored).model().solve()
    assert solution.prices.xs("boom", level="state")["node"].tolist() == pytest.approx([35, 35])
    assert solution.figures["years"][2035]["new_capacity"] == pytest.approx({"plant": 85})
    assert solution.periods.probability == {"slump": 0.5, "boom": 0.5}

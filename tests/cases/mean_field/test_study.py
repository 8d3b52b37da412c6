import json

import pytest
from pytest import approx

import equigrid as eg
from equigrid.cases.mean_field.parameters import Parameters
from equigrid.cases.mean_field.study import read
from tests.helpers.mean_field import competitive, monopoly


@pytest.fixture(scope="module")
def study():
    return eg.run_study("mean-field", changes={"points": 40})


def test_the_figures_that_follow_from_the_papers_parameters(study):
    figures = json.loads(json.dumps(study.summary(), allow_nan=False))
    assert (figures["status"], figures["capacity_without_subsidy"]) == ("solved", 0)
    assert figures["yearly_cost"] == approx(282_040.6, abs=0.05)
    assert figures["subsidy_for_target"] == approx(132_181.6, abs=0.05)
    assert figures["monopoly_capacity"] == approx(25_419.7, abs=0.05)
    assert figures["capacity_after_one_year"] == approx(57_357, abs=0.5)
    assert figures["planner"]["subsidy"] == approx(131_179, abs=0.5)
    assert figures["planner"]["capacity"] == approx(59_138, abs=0.5)
    assert figures["subsidies"]["price_subsidy"]["level"] == approx(5.72787e6, abs=5)
    assert [case["net_cost"] for case in figures["adapting_reserves"]] == approx([149_859, 129_859], abs=0.5)
    assert figures["method_gap"] < 1e-3
    reached = study.tables["subsidies"]["stationary MW"].drop("The planner's choice")
    assert reached.tolist() == approx([60_000] * 5)


def test_the_report_has_every_figure_and_the_published_values(study, tmp_path):
    study.save(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert all(f"Figure {number}." in page for number in range(1, 9))
    assert all(words in page for words in ("Competition against monopoly", "133,400.0", "132,181.6"))


def test_other_parameters_from_a_file_and_from_changes(tmp_path):
    (tmp_path / "mine.toml").write_text("target = 1000\nresponsiveness = 0.5\nspending = 8e6\n")
    changes = {"target": "10000", "capacity_credits": "", "firms": 1, "reversible": "false"}
    study = eg.run_study("mean-field", tmp_path / "mine.toml", changes)
    economy = eg.MeanField(responsiveness=0.5, spending=8e6, subsidy=study.figures["subsidy_for_target"])
    assert economy.subsidy < 0 and competitive(economy) == approx(10_000)
    assert study.figures["monopoly_capacity"] == approx(monopoly(economy))
    assert "A tax of" in study.page.lead and "this run has others" in study.page.html()


@pytest.mark.parametrize(
    "text, words", [("taget = 1", 'mean "target"'), ("target = ", "cannot be read as TOML")]
)
def test_a_bad_file_is_named(tmp_path, text, words):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(eg.InputError, match=words):
        read(tmp_path / "mine.toml")


def test_a_responsiveness_of_a_half_gives_the_published_subsidies(study):
    table = study.tables["responsiveness"]
    rounding = {"Subsidy for the target, EUR/MW/year": 50, "Planner's subsidy, EUR/MW/year": 50}
    for figure, half in (
        rounding | {"Planner's capacity, MW": 50, "Price-linked subsidy, EUR/h": 5e3}
    ).items():
        published, stated, slower = table.loc[figure]
        assert abs(slower - published) < half < abs(stated - published)


def test_a_cost_that_halves_at_the_target_saves_half_of_it():
    """By (29), only the cost at the stationary capacity counts: 7.5 EUR/MWh less, for 3,000 hours."""
    economy = (
        Parameters.checked({"cost_halving": 30_000}).learning().with_changes(subsidy=132_181.55 - 22_500)
    )
    assert economy.stationary("engine").capacity == approx(60_000)

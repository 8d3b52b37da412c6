import pytest

import equigrid as eg
from tests.helpers.commands import equigrid
from tests.helpers.folders import GAS, write_folder
from tests.helpers.reports import HOSTILE, Parsed, two_nodes


def test_who_gains_and_who_pays():
    """A tax of 20 adds 10 to the price for one hour, when the city takes 200 MW of gas and 100 by line."""
    model = two_nodes()
    found = eg.compare([model, model.with_changes({"carbon.price": 20})])
    gains = found.tables["sector_gains"]["carbon.price=20"]
    expected = {"consumers": -3000, "producers": 0, "congestion": 1000, "government": 2000, "total": 0}
    assert gains.to_dict() == pytest.approx(expected, abs=1e-6)
    assert found.tables["agent_gains"].loc["consumer south"].item() == pytest.approx(-3000)
    assert found.tables["changes"].loc["carbon.price"].tolist() == ["0", "20"]
    assert "the largest loss falls on consumers (3,000)" in found.page.lead


def test_unlike_markets_with_hostile_names(tmp_path):
    other = eg.Equilibrium(
        [eg.EnergyMarket(), eg.Generator("g", None, 9, 1), eg.Consumer("c", load=5)], currency="USD"
    )
    found = eg.compare({HOSTILE[0]: two_nodes(*HOSTILE, currency="EUR"), "=1+1": other})
    found.save(tmp_path)
    page = Parsed((tmp_path / "report.html").read_text("utf-8"))
    assert page.is_inert and "currencies differ" in page.text and "different numbers of hours" in page.text
    assert (tmp_path / "welfare.csv").read_text("utf-8").splitlines()[0].endswith(",'=1+1")


def test_the_command_takes_scenarios_changes_and_saved_results(tmp_path):
    case = write_folder(tmp_path / "case")
    assert equigrid("compare", case, "--json").json["gains"]["taxed"]["government"] == pytest.approx(10 * GAS)
    changed = equigrid("compare", case, "--set", "carbon.price=4", "--baseline", "carbon.price=4", "--json")
    assert changed.json["gains"]["base"]["government"] == pytest.approx(-2 * GAS)
    for name, scenario in (("a", None), ("b", "taxed")):
        eg.write_solution(eg.read_case(case).with_changes(scenario=scenario).model().solve(), tmp_path / name)
    saved = equigrid("compare", tmp_path / "a", tmp_path / "b", "--out", tmp_path / "both")
    assert saved.code == 0 and "Scenarios compared with a" in saved.out
    assert {"report.html", "tables.tex", "sector_gains.csv"} <= {
        p.name for p in (tmp_path / "both").iterdir()
    }
    assert "a saved result has no scenarios" in equigrid("compare", tmp_path / "a").err


def test_refusals(tmp_path):
    case = write_folder(tmp_path / "case")
    assert 'Did you mean "taxed"' in equigrid("compare", case, "--baseline", "taxd").err
    short = equigrid("compare", case, "--set", "generators.ccgt.capacity=1")
    assert short.code == 1 and "In generators.ccgt.capacity=1" in short.err
    with pytest.raises(eg.InputError, match="fewer than two"):
        eg.compare([two_nodes()])

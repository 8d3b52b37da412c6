import pytest

import equigrid as eg
from tests.helpers.commands import equigrid
from tests.helpers.folders import prices, write_folder


def test_a_new_case_runs(tmp_path):
    assert equigrid("new", tmp_path / "mine").code == 0
    assert equigrid("run", tmp_path / "mine", "--scenario", "cournot", "--json").json["status"] == "solved"


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_a_copy_gives_the_same_answer(target, tmp_path):
    settings = 'name = "A \\"B\\""\n'
    settings += '[scenarios."v1.2"]\ngenerators."technology:gas".marginal_cost = 50\n[scenarios.none]'
    source = write_folder(tmp_path / "source", case=settings, generators=("dam", "=1+1"))
    assert equigrid("new", tmp_path / target, "--from", source, "--set", "carbon.price=2").code == 0
    copy = eg.read_case(tmp_path / target)
    assert copy.fingerprint() == eg.read_case(source).with_changes({"carbon.price": 2}).fingerprint()
    assert copy.scenarios == ["v1.2", "none"]
    assert prices(copy.with_changes(scenario="v1.2")) == pytest.approx({"north": 5, "Malmö": 51})


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "mine.xlsx").write_text("mine")
    for target in (tmp_path, tmp_path / "mine.xlsx"):
        outcome = equigrid("new", target)
        assert (outcome.code, "never overwritten" in outcome.err) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_bad_source_leaves_nothing(tmp_path):
    source = write_folder(tmp_path / "source", lines=("100", "-1"))
    assert equigrid("new", tmp_path / "copy", "--from", source).code == 2
    assert list(tmp_path.iterdir()) == [source]


def test_every_listed_case_and_scenario_opens():
    listed = equigrid("cases", "--json").json["cases"]
    assert listed["hydro-thermal"]["scenarios"] == ["competitive", "cog", "cor"]
    assert "Stylised" in listed["hydro-thermal"]["description"]
    for name, entry in listed.items():
        assert name in equigrid("cases").out
        case = eg.read_case(name)
        for scenario in entry["scenarios"]:
            assert case.with_changes(scenario=scenario).model().parts

"""`--with`: a fee per MWh on the gas plant, which sets the price in Malmö and so passes all of it on."""

import sys
from dataclasses import dataclass

import pytest

import equigrid as eg
from tests.helpers.commands import equigrid
from tests.helpers.folders import GAS, write_folder

FEE = """from __future__ import annotations
from dataclasses import dataclass
import equigrid as eg

@dataclass(frozen=True)
class Fee(eg.Design):
    name: str
    rate: float = 1.0

    def declare(self, b, world):
        for plant in world.plants("ccgt"):
            with world.acting_for(plant):
                world.receive(-world.total(plant.output * self.rate))

print("a remark")
parts = [Fee("fee", 4.0)]
if __name__ == "__main__":
    raise SystemExit
"""


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fee.py").write_text(FEE)
    return write_folder(tmp_path / "case")


def edit(case, old, new):
    assert old in FEE
    (case.parent / "fee.py").write_text(FEE.replace(old, new))


def run(case, *arguments):
    return equigrid("run", case, "--with", "fee.py", "--json", *arguments)


def test_the_parts_of_each_file_join_the_case(case):
    (case.parent / "more.py").write_text(FEE.replace('"fee", 4.0', '"levy", 2.0'))
    summary = run(case, "--with", "more.py").json
    assert summary["prices"]["Malmö"] == pytest.approx(45.5 + 6)
    assert summary["welfare"]["government"] == pytest.approx(6 * GAS)
    assert summary["parts"] == ["fee.py", "more.py"]


def test_validate_explain_and_compare_see_them(case):
    assert equigrid("validate", case, "--with", "fee.py").code == 0
    explained = equigrid("explain", case, "--with", "fee.py")
    assert explained.code == 0 and explained.out != equigrid("explain", case).out
    for arguments, expected in [((), [45.5, 49.5]), (("--scenario", "taxed"), [49.5, 59.5])]:
        compared = equigrid("compare", case, "--with", "fee.py", "--json", *arguments).json["scenarios"]
        assert [each["prices"]["Malmö"] for each in compared.values()] == pytest.approx(expected)


@pytest.mark.parametrize(("value", "rate"), [("7.5", 7.5), ("", 1), ("wind", (2 * 0.25 + 3 * 0.5) / 5)])
def test_a_field_can_be_set(case, value, rate):
    assert run(case, "--set", f"fee.rate={value}").json["prices"]["Malmö"] == pytest.approx(45.5 + rate)


@pytest.mark.parametrize(("change", "words"), [("fee.rte=1", '"fee.rate"'), ("fee.rate=high", '"high"')])
def test_a_bad_change_to_a_field_is_refused(case, change, words):
    refusal = run(case, "--set", change)
    assert refusal.code == 2 and words in refusal.err


def test_the_hash_follows_the_file_and_its_data(case):
    first = run(case).json["input_hash"]
    assert run(case).json["input_hash"] == first
    hashes = {first, eg.read_case(case).fingerprint(), run(case, "--set", "fee.rate=5").json["input_hash"]}
    edit(case, "* self.rate", "* self.rate * 2")
    hashes.add(run(case).json["input_hash"])
    edit(case, "4.0", 'float(__import__("pathlib").Path("rate.txt").read_text())')
    for rate in "12":
        (case.parent / "rate.txt").write_text(rate)
        hashes.add(run(case).json["input_hash"])
    assert len(hashes) == 6


def test_workers_get_the_parts_and_a_rerun_sees_an_edit(case):
    def swept(*arguments):
        command = "sweep", case, "--with", "fee.py", "--vary", "fee.rate=1,2", "--out", "points", "--json"
        return [point["prices.Malmö"] for point in equigrid(*command, *arguments).json["points"]]

    (case.parent / "beside.py").write_text("def scaled(rate):\n    return 3 * rate\n")
    text = FEE.replace("self.rate", "beside.scaled(self.rate)").replace("print(", "import beside\nprint(")
    (case.parent / "fee.py").write_text(text)
    assert swept("--jobs", 2) == pytest.approx([48.5, 51.5])
    assert "beside" not in sys.modules
    assert swept() == pytest.approx([48.5, 51.5])
    assert len(list((case.parent / "points" / "points").iterdir())) == 2
    (case.parent / "beside.py").write_text("def scaled(rate):\n    return 10 * rate\n")
    assert swept() == pytest.approx([55.5, 65.5])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("class Fee(eg.Design):", "class Fee(eg.Design)", "fee.py, line 6: this is not Python"),
        ("import equigrid as eg", "import equigird as eg", "fee.py, line 3: ModuleNotFoundError"),
        ("self.rate", "self.rte", "fee.py, line 13: AttributeError"),
        ('"ccgt"', '"ccgtt"', 'fee.py, line 11, fee: no plant fits "ccgtt"'),
        ("4.0", "rat=4", 'fee.py, line 16, fee fee: it has no field "rat"'),
        ('== "__main__"', '!= "__main__"', "fee.py, line 18: it ends the program"),
        ('Fee("fee", 4.0)', "eg.CarbonMarket(price=1)", "the case has one already"),
        ("parts =", "part =", "fee.py: it defines no `parts`"),
        ('Fee("fee", 4.0)', "Fee", "fee.py, parts: <class"),
        ('Fee("fee", 4.0)', "type('Idle', (eg.Agent,), {'name': 'x'})()", "it states no problem"),
    ],
)
def test_an_error_in_the_file_gets_its_line(case, old, new, words):
    edit(case, old, new)
    refusal = run(case)
    assert (refusal.code, refusal.json["status"]) == (2, "invalid")
    assert words in refusal.json["reason"]


def test_only_a_python_file_that_the_user_names_is_run(case):
    assert "cannot be read" in equigrid("run", case, "--with", "absent.py").err
    assert "not a Python file" in equigrid("run", case, "--with", case / "case.toml").err
    write_folder(case, case=("format = 1", 'format = 1\nwith = "fee.py"'))
    refusal = equigrid("run", case)
    assert refusal.code == 2 and "a remark" not in refusal.out + refusal.err


def test_python_takes_a_list_too(case):
    @dataclass(frozen=True)
    class Buyer(eg.Agent):
        name: str

        def declare(self, b, world):
            world.energy.buy(10, at="Malmö")

    larger = eg.read_case(case).with_parts([Buyer("smelter")])
    assert larger.model().solve().summary()["output"]["ccgt"] == pytest.approx(GAS + 5 * 10)
    with pytest.raises(eg.InputError, match="never holds code"):
        eg.write_case(larger, "copy")


def test_added_parts_do_not_shift_calibrated_demand(case):
    """The curves pass through 45.5, so a fee of 4.55 cuts the city's load by a tenth of the elasticity."""
    changes = {"demand.elasticity": 0.5, "fee.rate": 4.55}
    solution = eg.read_case(case).with_parts("fee.py").with_changes(changes).model().solve()
    assert solution.consumption["city"].tolist() == pytest.approx([0.95 * 1200.5, 0.95 * 1500])

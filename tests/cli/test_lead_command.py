"""`equigrid lead`. Price is 100 − d, and each firm's plant costs 10 and emits a tonne for each MWh."""

import json

import pytest
from pytest import approx

import equigrid as eg
from tests.helpers.commands import equigrid

TAX = ("--choose", "carbon.price=0:80", "--maximise", "welfare.total - 50*emissions")


def case(folder, firms=("a", "b"), **tables):
    tables = {
        "firms": "name,conduct\n" + "".join(f"{name},cournot\n" for name in firms),
        "generators": "name,node,firm,capacity,marginal_cost,emission_rate\n"
        + "".join(f"{name},n,{name},1000,10,1\n" for name in firms),
        "consumers": "name,node,intercept,slope\ncity,n,100,1\n",
    } | tables
    (folder := folder / "case").mkdir()
    (folder / "case.toml").write_text("format = 2\n[scenarios.free]\n'firms.*.conduct' = 0\n")
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def led(*arguments):
    done = equigrid("lead", *arguments, "--json")
    assert done.code == 0, done.err
    return done.json


def test_the_best_tax_is_below_the_damage_under_cournot_and_its_results_are_those_of_run(tmp_path):
    """The best output is 40, and a duopoly makes 2·(90 − tax) / 3."""
    folder, out = case(tmp_path), tmp_path / "out"
    done = equigrid("lead", folder, *TAX, "--out", out)
    assert done.code == 0 and "objective is 800, a global optimum" in done.out
    summary = json.loads((out / "summary.json").read_text())
    assert summary["leader"]["chosen"] == summary["changes"] == approx({"carbon.price": 30})
    assert eg.read_solution(out).figures["emissions"] == approx(40)
    assert "carbon.price = 30" in (out / "report.html").read_text("utf-8")
    again = equigrid("run", folder, "--set", f"carbon.price={summary['changes']['carbon.price']!r}", "--json")
    assert again.json["input_hash"] == summary["input_hash"]


def test_scenarios_changes_and_constraints_apply(tmp_path):
    """With price takers the tax would be the damage, 50, and the price 70."""
    changes = ("--scenario", "free", "--set", "generators.*.marginal_cost=20")
    summary = led(case(tmp_path), *changes, *TAX, "--subject-to", "0 <= prices.n <= 65")
    assert summary["leader"]["chosen"] == approx({"carbon.price": 45})


def test_a_pattern_is_one_choice_and_names_may_hold_signs(tmp_path):
    """A subsidy g makes each sell (90 + g) / 3, which is worth less than g² / 30 beyond g = 5."""
    folder, key = case(tmp_path, ("a-1 plc", "a")), "generators.*.subsidy"
    summary = led(folder, "--choose", f"{key}=0,20", "--minimize", f"{key}^2 / 30 - (output.a-1 plc)")
    assert summary["leader"]["chosen"] == approx({key: 5})
    assert summary["leader"]["optimality"] == "global"


def test_a_key_that_is_no_field_of_the_model_is_chosen_by_building_the_case_again(tmp_path):
    folder = case(
        tmp_path, ["a"], periods="period,top\n1,100\n", consumers="name,node,intercept,slope\ncity,n,top,1\n"
    )
    summary = led(folder, "--choose", "periods.1.top=20:90", "--minimise", "(prices.n - 30)^2")
    assert summary["leader"]["chosen"] == approx({"periods.1.top": 50}, rel=1e-5)
    assert summary["leader"]["optimality"] == "local"


def test_one_firm_leads_or_two_do(tmp_path):
    folder = case(tmp_path, "abcd")
    assert list(led(folder, "--leader", "a")["output"].values()) == approx([45, 11.25, 11.25, 11.25])
    done = equigrid("lead", folder, "--leader", "a", "--leader", "b")
    assert [line.split() for line in done.out.splitlines()[-2:]] == [[n, "300", "0", "global"] for n in "ab"]


def test_each_firm_chooses_its_forward_sales(tmp_path):
    folder = case(tmp_path, contracts="name,seller,strike,quantity\nfa,a,0,0\nfb,b,0,0\n")
    options = []
    for n in "ab":
        options += ["--choose", f"{n}: contracts.f{n}.quantity=0:100"]
        options += ["--maximise", f"{n}: profit.{n} - contracts.f{n}.payments"]
    summary = led(folder, *options)
    assert [*summary["leaders"]["chosen"].values(), summary["prices"]["n"]] == approx([18, 18, 28])


def test_a_cycle_is_reported_with_its_moves(tmp_path, monkeypatch):
    """Each wants its choice far from the other's, or near it."""
    monkeypatch.setattr("equigrid.framework.analysis.leaders.turns._FEW_ROUNDS", 1)
    x, y = "generators.a.subsidy", "generators.b.subsidy"
    choices = ("--choose", f"x: {x}=1:2", "--choose", f"y: {y}=1:2")
    aims = ("--maximise", f"x: {x} * (1.4 - {y})", "--maximise", f"y: {y} * ({x} - 1.7)")
    done = equigrid("lead", case(tmp_path), *choices, *aims, "--json")
    assert (done.code, done.json["status"]) == (1, "not_found")
    assert sorted(value for move in done.json["cycle"] for value in move["chosen"].values()) == [1, 1, 2, 2]


def test_no_answer_and_no_method_have_their_exit_statuses(tmp_path):
    folder = case(tmp_path)
    done = equigrid("lead", folder, *TAX, "--subject-to", "emissions >= 70", "--json")
    assert (done.code, done.json["status"]) == (1, "infeasible")
    done = equigrid(
        "lead", folder, "--choose", "consumers.city.slope=1:2", *TAX[2:], "--method", "global", "--json"
    )
    assert (done.code, done.json["status"]) == (2, "not_applicable")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "nothing to choose"),
        (TAX[:2], "no objective"),
        (("--choose", "carbon.price=80:0", *TAX[2:]), "the lower first"),
        (("--choose", "carbon.price=80", *TAX[2:]), "the lower first"),
        (("--choose", "carbon.prize=0:1", *TAX[2:]), 'Did you mean "carbon.price"'),
        (("--choose", "generators.a.capacity=-5:1", *TAX[2:]), "capacity"),
        ((*TAX, "--choose", "carbon.price=0:1"), "given twice"),
        ((*TAX, "--minimise", "emissions"), "second objective"),
        ((*TAX, "--leader", "a", "--leader", "b"), "belongs to none"),
        ((*TAX[:3], "welfare.totl"), 'Did you mean "welfare.total"'),
        ((*TAX[:3], "70 emissions"), "not a formula"),
        ((*TAX[:3], ""), "not a formula"),
        ((*TAX[:3], "emissions(1)"), "not a formula"),
        ((*TAX[:3], "emissions / 0"), "divides by zero"),
        ((*TAX, "--subject-to", "emissions < 3"), "not a comparison"),
        (("--leader", "z"), 'no agents are called "z"'),
        (
            ("--choose", "generators.a.subsidy=0:1", "--choose", "generators.*.subsidy=0:1", *TAX[2:]),
            "makes no difference",
        ),
    ],
)
def test_bad_input_is_named(tmp_path, arguments, words):
    done = equigrid("lead", case(tmp_path), *arguments, "--json")
    assert (done.code, done.json["status"]) == (2, "invalid")
    assert words in done.json["reason"]

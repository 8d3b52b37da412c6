import json
import subprocess
import sys

import pytest

from tests.helpers.commands import equigrid


@pytest.fixture
def duopoly(tmp_path):
    tables = {
        "case.toml": "format = 1",
        "nodes.csv": "name\nn",
        "firms.csv": "name,conduct\na,cournot\nb,cournot",
        "generators.csv": "name,firm,node,capacity,marginal_cost\na,a,n,1000,10\nb,b,n,1000,14",
        "consumers.csv": "name,node,load,reference_price,elasticity,curve\ntown,n,50,30,1.5,isoelastic",
    }
    for name, text in tables.items():
        (tmp_path / name).write_text(text + "\n")
    return tmp_path


def test_isoelastic_cournot_solves_but_has_no_qp(duopoly):
    assert equigrid("run", duopoly, "--json").json["prices"]["n"] == pytest.approx(18)
    refused = equigrid("run", duopoly, "--method", "qp")
    assert refused.code == 2
    assert "no QP in this form: the conditions are nonlinear. consumer town" in refused.err


def test_no_solver_writes_beside_the_json(duopoly):
    command = [
        sys.executable,
        "-m",
        "equigrid",
        "validate",
        duopoly,
        "--set",
        "consumers.town.curve=linear",
        "--json",
    ]
    finished = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    report = json.loads(finished.stdout)
    assert report["agree"] is True
    assert report["routes"]["milp"]["price_gap"] < 1e-9
    assert report["best_response_gap"] < 1e-9


def test_the_report_gives_reasons(duopoly):
    shown = equigrid("validate", duopoly)
    assert shown.code == 0
    assert all(
        words in shown.out for words in ("no agent gains", "not applicable", "There is no MILP", "firm a")
    )


def test_exit_statuses(duopoly):
    assert equigrid("validate", duopoly, "--method", "qp").code == 2
    assert equigrid("validate", duopoly, "--time-limit", "-1").code == 2
    (duopoly / "firms.csv").write_text("name\na\nb\n")
    (duopoly / "consumers.csv").write_text("name,node,load\ntown,n,5000\n")
    infeasible = equigrid("validate", duopoly, "--json")
    assert (infeasible.code, infeasible.json["agree"], infeasible.json["status"]) == (1, False, "infeasible")

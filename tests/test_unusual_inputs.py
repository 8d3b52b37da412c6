"""Inputs that fall between the parts of the product, against hand solutions."""

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

from tests.helpers.commands import equigrid


def run(folder, *options, **tables):
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text(rows.replace("|", "\n"))
    return equigrid("run", folder, "--json", *options)


def solve(model):
    return pyo.SolverFactory("equigrid").solve(model)


def test_a_series_that_never_changes_is_one_number(tmp_path):
    tables = {
        "periods": "period,cost,theta,varying|1,8760,1,0|2,8760,1,1",
        "firms": "name,conduct|g,theta",
        "generators": "name,node,capacity,marginal_cost,investment_cost|g,a,0,19,cost",
        "consumers": "name,node,intercept,slope|c,a,100,1",
    }
    assert run(tmp_path, **tables).json["prices"]["a"] == pytest.approx(60)
    for key in ("firms.g.conduct", "generators.g.investment_cost"):
        refused = run(tmp_path, "--set", f"{key}=varying")
        assert refused.code == 2 and "whole horizon" in " ".join(refused.err.split())


@pytest.mark.parametrize(("load", "blamed"), [(5, "carbon market"), (500, "price[a]")])
def test_a_cap_is_blamed_only_if_the_load_could_be_met_without_it(tmp_path, load, blamed):
    result = run(
        tmp_path,
        "--set",
        "carbon.cap=1",
        periods="period,weight|1,8760",
        generators="name,node,capacity,emission_rate|g,a,100,1",
        consumers=f"name,node,load|c,a,{load}",
    )
    assert result.json["status"] == "infeasible" and blamed in result.err


def test_a_condition_whose_coefficients_are_zero():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.c = Complementarity(expr=complements(m.x >= 0, 0 * m.x + 1 >= 0))
    solve(m)
    assert m.x.value == pytest.approx(0)


def test_a_fixed_numeraire_takes_its_market_with_it():
    m = pyo.ConcreteModel()
    m.p = pyo.Var([1, 2], initialize=1)
    owned = {1: 2, 2: 1}
    income = sum(owned[i] * m.p[i] for i in m.p)
    m.c = Complementarity([1, 2], rule=lambda m, i: complements(m.p[i] >= 0, owned[i] >= income / 2 / m.p[i]))
    m.p[1].fix(1)
    assert "c[1]" in solve(m).solver.message
    assert m.p[2].value == pytest.approx(2) and m.c[1].active


def test_a_deactivated_constraint_loses_its_dual():
    m = pyo.ConcreteModel()
    m.x, m.dual = pyo.Var(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.cost, m.limit = pyo.Objective(expr=(m.x - 3) ** 2), pyo.Constraint(expr=m.x <= 1)
    solve(m)
    assert m.dual[m.limit] == pytest.approx(4)
    m.limit.deactivate()
    solve(m)
    assert m.limit not in m.dual


def test_a_market_with_no_plant_validates(tmp_path):
    (tmp_path / "consumers.csv").write_text("name,node,intercept,slope\nc,a,100,1")
    assert equigrid("validate", tmp_path, "--json").json["best_response_gap"] == pytest.approx(0, abs=1e-6)


def test_a_monopoly_with_unit_elasticity_has_no_best_price(tmp_path):
    pytest.importorskip("cyipopt")
    result = run(
        tmp_path,
        "--method",
        "nlp",
        firms="name,conduct|g,cournot",
        generators="name,node,capacity,marginal_cost|g,a,100,20",
        consumers="name,node,load,reference_price,elasticity,curve|c,a,50,40,1,isoelastic",
    )
    assert result.code == 1 and result.json["status"] == "not_found"

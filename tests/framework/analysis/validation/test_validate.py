"""Routes side by side, and the report."""

import json
import sys
from dataclasses import dataclass

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import equigrid as eg
from equigrid.framework.routes import choice, quadratic
from equigrid.solvers.mcp.problem import Answer
from tests.helpers.contracts import random_economy
from tests.helpers.markets import random_market
from tests.helpers.routes import INSTALLED, isoelastic_duopoly, one_node, plant


@pytest.mark.parametrize(("seed", "power"), [(3, "nodal"), (4, "system"), (5, "bilateral")])
def test_random_markets_are_validated(seed, power):
    validation = random_market(seed, power, hours=3).validate()
    assert validation.agree
    assert validation.routes.loc[INSTALLED, "status"].eq("solved").all()
    assert validation.routes["price_gap"].max() < 1e-7
    assert validation.best_responses["gap"].lt(1e-8).all()


def test_average_cost_contracts_are_validated():
    validation = random_economy(2).model("regional").validate()
    assert validation.agree
    assert "average_cost" in validation.routes["reason"]["qp"]


def test_what_is_not_unique_is_named_and_not_compared():
    plants = [plant("one", 50, 20), plant("two", 50, 20), plant("peak", 50, 80)]
    validation = one_node(*plants, eg.Consumer("c", load=[60, 100, 120]), periods=3).validate()
    assert validation.agree
    assert validation.not_unique == ("prices of node, in period 2", "dispatch of one, two, in period 1")


def test_routes_that_do_not_apply_are_listed_with_their_reasons(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    monkeypatch.setitem(choice.ROUTES, "milp", choice.Route("mixed_integer", 2))
    validation = isoelastic_duopoly().validate()
    assert validation.agree
    assert validation.routes["status"].tolist() == ["solved", *["not_applicable"] * 3]
    for route, words in {"qp": "nonlinear", "milp": "too slow", "nlp": "not installed"}.items():
        assert words in validation.summary()["routes"][route]["reason"]


def test_a_route_that_runs_out_of_time_is_too_slow():
    validation = random_market(0).validate(methods=["mcp", "milp"], time_limit=1e-6)
    assert "too slow" in validation.routes["reason"]["milp"]
    assert validation.best_responses["method"].str.startswith("not checked").any()
    assert not validation.agree
    assert "Not everything could be compared: the best response" in validation.verdict()


@dataclass(frozen=True)
class Herd(eg.Agent):
    name: str

    def declare(self, b, world):
        b.x = pyo.Var()
        b.follows = Complementarity(expr=complements(pyo.inequality(0, b.x, 1), 0.4 - b.x))


def test_routes_that_reach_different_equilibria_disagree(monkeypatch):
    model = eg.Equilibrium([Herd("herd")])
    other = 1.0 - model.solve().point.round()
    monkeypatch.setattr(quadratic, "run", lambda *_: [Answer(other, 0.0)])
    validation = model.validate(methods=["mcp", "qp"])
    assert not validation
    assert "routes disagree" in validation.verdict()


def test_an_infeasible_market_has_no_agreement():
    summary = one_node(plant("g", 100, 20), eg.Consumer("c", load=150)).validate().summary()
    assert (summary["agree"], summary["status"], summary["best_response_gap"]) == (False, "infeasible", None)
    assert json.loads(json.dumps(summary, allow_nan=False))["routes"]["qp"]["price_gap"] is None


def test_names_stay_text():
    model = one_node(plant("<b>\x1b[31m", 100, 20), eg.Consumer("c", load=50))
    validation = model.validate(methods=["mcp"], prices=25)
    assert "\x1b" not in str(validation)
    assert "<b>" not in validation._repr_html_()
    assert "&lt;b&gt;" in validation._repr_html_()

"""The local method, on leaders that are large, or have several minima."""

import gzip
import json
import runpy
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import equigrid as eg
from tests.helpers.leaders import bard, mpec

TAX = {"carbon.price": (0, 100)}


def duopoly(intercept):
    """Slope 1, cost 20 and a tonne per MWh."""
    plants = [eg.Generator(f"plant {i}", capacity=500, marginal_cost=20, emission_rate=1) for i in range(2)]
    firms = [eg.Firm(f"firm{i}", [plant], conduct="cournot") for i, plant in enumerate(plants)]
    city = eg.Consumer("city", intercept=intercept, slope=1)
    return eg.Equilibrium([eg.EnergyMarket(), city, *firms], len(intercept))


def test_an_agent_leads_with_hundreds_of_variables_and_no_ipopt(monkeypatch):
    """In each period Stackelberg's leader sells half of the intercept less the cost."""
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    monkeypatch.setattr("equigrid.solvers.bilevel.local.MOST_SEARCHES", 3)
    intercept = 120 + 30 * np.sin(np.arange(300) / 3)
    best = duopoly(intercept).lead("firm0")
    assert best.dispatch["plant 0"].to_numpy() == pytest.approx((intercept - 20) / 2, abs=1e-6)
    assert (best.optimality, best.status) == ("local", "solved")


@pytest.mark.parametrize("cap, tax", [(np.inf, 50), (20, 70)])
def test_a_large_market_is_searched_through_its_responses_and_the_higher_peak_is_found(cap, tax, monkeypatch):
    """Revenue is ⅔·tax·(4·(30 − tax)⁺ + (100 − tax)⁺), with peaks of 1,613 at 22 and 1,667 at 50."""
    monkeypatch.setattr("equigrid.solvers.bilevel.local._LARGE", 0)
    monkeypatch.setattr("equigrid.solvers.bilevel.local.tighten", None)
    best = duopoly(np.array([50.0, 50, 50, 50, 120])).lead(
        choose=TAX,
        maximise="welfare.government",
        subject_to=lambda s: s.figures["emissions"] <= min(cap, 1e3),
        method="local",
    )
    assert best.chosen["carbon.price"] == pytest.approx(tax, abs=1e-5)
    assert best.objective == pytest.approx(2 / 3 * tax * (100 - tax))


def test_many_pairs_with_both_sides_at_zero_are_checked_without_trying_each_piece():
    """Each of 40 pairs is y ⟂ y, so y = 0 although the objective would have it rise."""
    m = mpec(
        [(0, None)] * 40,
        lambda x: sum((x[i] - 2) ** 2 for i in range(40)),
        lambda x: [(x[i], x[i]) for i in range(40)],
    )
    said = pyo.SolverFactory("equigrid").solve(m, method="local", timelimit=60).solver
    assert str(said.termination_condition) == "locallyOptimal" and m.cost() == pytest.approx(160)


def test_ipopt_takes_a_turn_where_it_is_installed(monkeypatch):
    pytest.importorskip("cyipopt")
    from equigrid.solvers.backends import ipopt

    found, minimise = [], ipopt.minimise
    monkeypatch.setattr(ipopt, "minimise", lambda *given: found.append(minimise(*given)) or found[-1])
    pyo.SolverFactory("equigrid").solve(m := bard(), method="local")
    assert m.cost() == pytest.approx(17) and {each.status for each in found} == {"optimal"}


@pytest.mark.parametrize("name", ["gnash10", "design-cent-4"])
def test_a_published_optimum_passes_the_followers_certificate(name, shared, monkeypatch):
    monkeypatch.setattr("equigrid.solvers.bilevel.local.MOST_SEARCHES", 3)
    monkeypatch.setattr(sys, "setrecursionlimit", lambda _: None)
    tool = runpy.run_path(str(shared / "tools/run_macmpec.py"))
    problem = json.loads(gzip.decompress((shared / f"data/macmpec/{name}.json.gz").read_bytes()))
    assert tool["verdict"](problem, 120) == "right"

"""Capacity expansion with token running costs and free capacity, against HiGHS and PyPSA."""

import logging

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import equigrid as eg
from equigrid.solvers.mcp.solve import solve
from tests.helpers.expansion import expansion


@pytest.mark.parametrize("seed", [0, 3, 9, 25])
def test_a_seeded_network_takes_few_steps(seed, caplog):
    model = expansion(seed, nodes=3 + seed % 4, hours=24).model()
    with caplog.at_level(logging.DEBUG, "equigrid"):
        solve(model.compile().mcp)
    assert 10 < sum(record.message.startswith("Solving: step") for record in caplog.records) < 45
    assert model.solve(method="mcp").welfare["total"] == approx(
        model.solve(method="qp").welfare["total"], rel=1e-9
    )


def test_a_start_that_is_too_near_is_followed_by_one_further_out(monkeypatch):
    monkeypatch.setattr("equigrid.solvers.linalg.equilibration.STRAINED", np.inf)
    assert solve(expansion(3, nodes=6, hours=48).model().compile().mcp).residual < 1e-8


@pytest.mark.parametrize("method", ["mcp", "qp"])
@pytest.mark.parametrize("most", [None, 5000])
def test_of_free_capacity_the_least_is_built(method, most):
    free = {"investment_cost": 0, "max_new_capacity": most}
    parts = [
        eg.EnergyMarket(nx.Graph([("field", "town", {"name": "cable", "capacity": 10} | free)])),
        eg.Generator("wind", "field", marginal_cost=1, availability=[0.5, 0.2], **free),
        eg.Generator("idle", "town", marginal_cost=90, min_new_capacity=7, **free),
        eg.Consumer("town", "town", load=[80, 40]),
    ]
    solution = eg.Equilibrium(parts, 2).solve(method=method)
    assert solution.new_capacity.to_dict() == approx({"wind": 200, "idle": 7, "cable": 70})


def test_pypsa_earth(shared):
    pytest.importorskip("pypsa")
    solution = eg.read_case(shared / "data/pypsa/earth-10/network.nc").model().solve(method="mcp")
    assert solution.welfare["total"] == approx(-4_469_429_451.68, rel=1e-9)

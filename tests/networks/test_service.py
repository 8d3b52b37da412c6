"""Lines and flowgates that are built and retired. Expected values are worked by hand."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import equigrid as eg

H = 8760
YEARS = eg.Periods([1, 1], H, year=[2030, 2035], discount_rate=0.05)
PARTS = (
    eg.Generator("cheap", "A", 999, 10),
    eg.Generator("dear", "C", 999, 50),
    eg.Consumer("c", "C", load=90),
)


def solve(grid, *others, **terms):
    model = eg.Equilibrium([eg.EnergyMarket(grid, **terms), *PARTS, *others], YEARS)
    validation = model.validate(methods=["mcp", "qp"])
    assert validation.agree, validation.verdict()
    assert "Conditions" in model.explain()
    return validation.solution


def triangle(**direct):
    sides = [("A", "B", {"capacity": 80}), ("B", "C", {}), ("A", "C", direct)]
    return nx.DiGraph([(a, b, {"reactance": 1} | terms) for a, b, terms in sides])


@pytest.fixture(params=["angles", "loops", "hub"])
def laws(request, monkeypatch):
    if request.param == "loops":
        monkeypatch.setattr("equigrid.networks.angles.SMALL", 0)
    return {"hub": "B"} if request.param == "hub" else {}


def test_a_line_that_is_not_there_closes_no_loop(laws):
    """With it, two thirds of the power take its way, so its 20 MW let only 30 through."""
    solution = solve(triangle(capacity=20, first_year=2035), **laws)
    assert solution.flows["A-C"].to_numpy() == approx([0, 20], abs=1e-7)
    assert solution.dispatch["cheap"].to_numpy() == approx([80, 30])
    assert solution.tables["flow_limits"]["A-C"].to_numpy() == approx([0, 20])


def test_a_line_with_no_limit_retires(laws):
    solution = solve(triangle(last_year=2034, shift=3), **laws)
    assert solution.flows["A-C"].to_numpy() == approx([59, 0], abs=1e-7)
    assert solution.dispatch["cheap"].to_numpy() == approx([90, 80])


def test_a_line_that_could_be_built_ties_its_ends_unless_it_is_ruled_out(laws):
    terms = {"capacity": 20, "last_year": 2030, "investment_cost": 1e9}
    tied = solve(triangle(**terms), **laws)
    assert tied.dispatch["cheap"].to_numpy() == approx([30, 0], abs=1e-7)
    assert any("hold their ends at one angle" in note for note in tied.notes)
    free = solve(triangle(**terms, max_new_capacity=[np.inf, 0]), **laws)
    assert free.dispatch["cheap"].to_numpy() == approx([30, 80])


def test_loops_take_other_ways_in_other_years(laws):
    """In each year the flows are those of a grid that has only that year's lines."""
    grid = nx.DiGraph()
    for number, (a, b) in enumerate(nx.complete_graph("ABCDE").edges):
        dates = [{}, {"first_year": 2035}, {"last_year": 2030}][number % 3]
        grid.add_edge(a, b, reactance=1 + number / 4, **dates)
    flows = solve(grid, **laws).flows
    for t, gone in enumerate(["first_year", "last_year"]):
        there = grid.edge_subgraph((a, b) for a, b, terms in grid.edges(data=True) if gone not in terms)
        incidence = nx.incidence_matrix(there, "ABCDE", oriented=True).toarray()
        admittance = np.diag([1 / x for *_, x in there.edges(data="reactance")])
        angles = np.linalg.pinv(incidence @ admittance @ incidence.T) @ [-90, 0, 90, 0, 0]
        names = [f"{a}-{b}" for a, b in there.edges]
        assert flows.iloc[t][names].to_numpy() == approx(admittance @ incidence.T @ angles, abs=1e-6)


@pytest.mark.parametrize("kind", ["link", "hub", "flowgate"])
@pytest.mark.parametrize(("life", "built"), [(None, [0, 90]), (5, [70, 90])])
def test_vintages_of_a_line(kind, life, built):
    """A MW saves 40 an hour. It costs 30 in 2030 and 1 in 2035, which is worth waiting for if it lasts."""
    terms = {"capacity": 20, "last_year": 2030, "investment_cost": [30 * H, H], "life": life}
    if kind == "flowgate":
        solution = solve(["A", "C"], flowgates=[eg.Flowgate("A-C", {"A": 1}, **terms)])
    else:
        grid = nx.DiGraph([("A", "C", terms | {"reactance": 1} if kind == "hub" else terms)])
        solution = solve(grid, hub="C" if kind == "hub" else None)
    assert [year["new_capacity"]["A-C"] for year in solution.figures["years"].values()] == approx(
        built, abs=1e-6
    )
    assert solution.prices["C"].to_numpy() == approx([40 if life else 50, 11])


def test_a_link_that_is_not_there_loses_and_costs_nothing():
    terms = {"capacity": 40, "min_loading": 0.5, "constant_loss": 2, "constant_cost": 7, "first_year": 2035}
    solution = solve(nx.DiGraph([("A", "C", terms)]))
    assert solution.dispatch["dear"].to_numpy() == approx([90, 52])
    assert solution.figures["generation_cost"] == approx(YEARS.weight @ [4500, 400 + 2600 + 7])


def test_islands_that_change():
    grid = nx.DiGraph([("A", "B", {"reactance": 1}), ("B", "C", {"reactance": 1, "first_year": 2035})])
    for power in ("nodal", "system"):
        assert solve(grid, power=power).prices["C"].to_numpy() == approx([50, 10])
    firm = eg.Firm("f", [eg.Generator("g", "C", 9, 0)], "cournot")
    town = eg.Consumer("town", "C", intercept=99, slope=1)
    for terms in ({"power": "system"}, {"power": "bilateral"}, {"hub": "A"}):
        with pytest.raises(eg.InputError, match="line B-C: in 2030 it is not there"):
            solve(grid, firm, town, **terms)


def test_years_of_service_need_years():
    with pytest.raises(eg.InputError, match="line A-C: it has a life, but the periods have no years"):
        eg.Equilibrium([eg.EnergyMarket(triangle(life=3)), *PARTS]).solve()

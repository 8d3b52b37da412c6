"""Which models have a QP, what it is, and what is said of those that have none."""

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pytest import approx

import equigrid as eg
from equigrid.framework.routes.choice import solve_problem
from equigrid.framework.routes.equivalent import QP, find_qp
from tests.helpers import handwritten
from tests.helpers.games import game, nonnegative
from tests.helpers.markets import random_market
from tests.helpers.routes import compiled, isoelastic_duopoly, one_node, plant

TOWN = eg.Consumer("town", intercept=100, slope=0.5)


@dataclass(frozen=True)
class Seller(eg.Agent):
    name: str
    conduct: float

    def declare(self, b, world):
        b.q = pyo.Var(world.periods, bounds=(0, 80))
        world.energy.sell(b.q, conduct=self.conduct)
        b.cost = pyo.Objective(expr=10 * world.total(b.q))


def test_the_extended_cost_comes_out_for_a_users_agent():
    model = one_node(Seller("s", 0.6), TOWN, periods=eg.Periods(2, weight=[1, 9]))
    problem = model.compile()
    qp = find_qp(problem)
    assert [problem.family_at(j).name for j in qp.decisions] == ["q", "q", "demand", "demand"]
    assert qp.programme.hessian.toarray() == approx(np.diag([0.3, 2.7, 0.5, 4.5]))
    assert qp.programme.cost == approx([10, 90, -100, -900])
    assert qp.programme.matrix.shape == (2, 4)


@pytest.mark.parametrize("power", ["nodal", "system", "bilateral"])
def test_cournot_with_storage_weights_mixed_conduct_and_strategic_technologies_has_a_sparse_qp(power):
    for seed in range(4):
        hessian = find_qp(random_market(seed, power).compile()).programme.hessian
        assert hessian.count_nonzero() == np.count_nonzero(hessian.diagonal())


def test_a_cap_and_an_investor_have_a_qp():
    firm = eg.Firm("f", [plant("coal", 0, 20, emission_rate=1, investment_cost=87_600)], "cournot")
    solution = one_node(firm, TOWN, eg.CarbonMarket(cap=40)).solve("qp")
    assert (solution.prices["node"].item(), solution.carbon_price) == approx((80, 30))


@pytest.mark.parametrize("clearing", [1, -1, 0])
def test_hand_written_conditions_have_a_qp_either_way_round(clearing):
    m = handwritten.kkt(clearing=clearing)
    problem = compiled(m)
    assert {problem.family_at(j).name for j in find_qp(problem).multipliers} == {"p"}
    z = solve_problem(problem, "qp").answer.z
    assert z[problem.columns.of(list(m.p.values()))] == approx([65, 75, 65, 110])


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_equations_that_name_no_variable_are_paired_to_show_the_qp(order):
    m = pyo.ConcreteModel()
    m.q, m.p, m.d = pyo.Var(), pyo.Var(), pyo.Var()
    m.supply = Complementarity(expr=complements(m.q >= 0, 20 + 0.5 * m.q >= m.p))
    equations = [m.p == 100 - 0.5 * m.d, m.d == m.q]
    m.holds = pyo.Constraint(order, rule=lambda m, k: equations[k])
    assert solve_problem(compiled(m), "qp").answer.z == approx([80, 60, 80])


@pytest.mark.parametrize(
    ("floor", "ceiling", "price"), [(None, None, 60), (0, 50, 50), (70, 90, 70), (5, None, 60)]
)
def test_demand_as_a_function_of_a_bounded_price(floor, ceiling, price):
    m = pyo.ConcreteModel()
    m.q, m.p = pyo.Var(), pyo.Var(bounds=(floor, ceiling))
    m.supply = Complementarity(expr=complements(m.q >= 0, 20 + 0.5 * m.q >= m.p))
    m.clears = Complementarity(expr=complements(m.p, m.q - (200 - 2 * m.p)))
    assert solve_problem(compiled(m), "qp").answer.z == approx([2 * price - 40, price])


def test_a_cournot_block_with_a_zero_eigenvalue_is_convex():
    assert isinstance(find_qp(compiled(nonnegative(lambda x: [x[0] + x[1] - 1] * 2, [0, 0]))), QP)


def test_a_fixed_variable_needs_no_mirror():
    m = nonnegative(lambda x: [x[0] + 3 * x[1] - 7, x[1]], [0, 0])
    m.x[1].bounds = (2, 2)
    assert solve_problem(compiled(m), "qp").answer.z == approx([1, 2])


def test_asymmetric_conjectures_name_the_whole_cycle():
    def conditions(x):
        north, south, more_north, more_south = x
        return [
            2 * north + 0.5 * south + more_north - 9,
            2 * south + 0.25 * north + more_south - 9,
            2 * more_north + 0.5 * more_south + north - 9,
            2 * more_south + 0.5 * more_north + south - 9,
        ]

    problem = compiled(nonnegative(conditions, [0] * 4))
    obstacle, matrix = find_qp(problem), problem.mcp.matrix
    assert (obstacle.kind, sorted(obstacle.unknowns)) == ("cycle", [0, 1, 2, 3])
    steps = zip(obstacle.unknowns, np.roll(obstacle.unknowns, -1), strict=True)
    assert math.prod(matrix[i, j] / matrix[j, i] for i, j in steps) in (0.5, 2)
    assert all(words in str(obstacle) for words in ("no QP in this form", "x[0]", "x[3]", "0.25"))


def test_a_markup_on_all_sales_for_only_some_plants_has_no_mirror():
    def conditions(x):
        hydro, wind, price = x
        return [5 + 0.5 * (hydro + wind) - price, 1 + wind - price, hydro + wind - (200 - 2 * price)]

    obstacle = find_qp(compiled(nonnegative(conditions, [0] * 3)))
    assert (obstacle.kind, obstacle.unknowns) == ("unmirrored", (0, 1))
    assert '0.5 × "the model, x[1]"' in obstacle.reason


def test_free_allowances_in_proportion_to_output_have_no_qp_under_a_cap():
    mill = eg.Industry("mill", "node", intercept=90, slope=0.4, emission_rate=0.5, free_allowances=0.4)
    model = one_node(plant("coal", 500, 20, emission_rate=1), TOWN, mill, eg.CarbonMarket(cap=150))
    with pytest.raises(eg.NotApplicable, match=r"(?s)no QP in this form.*(mill.*carbon|carbon.*mill)"):
        model.solve("qp")
    assert model.solve("milp").figures["emissions"] == approx(150)


def test_a_nonlinear_term_is_named():
    obstacle = find_qp(isoelastic_duopoly().compile())
    assert obstacle.kind == "nonlinear"
    assert all(words in obstacle.reason for words in ("consumer town, benefit", "**0.333333", "demand"))


def test_a_nonlinear_term_in_a_rivals_choice_alone_hides_no_qp():
    m = game(lambda i, x: (x[i] - 2) ** 2 + pyo.exp(x[1 - i]), 2)
    assert solve_problem(compiled(m), "qp").answer.z == approx([2, 2])


@pytest.mark.parametrize(
    "cost", [lambda i, x: -(x[i] ** 2), lambda i, x: x[i] ** 2 + 5 * x[0] * x[1], lambda i, x: x[0] * x[1]]
)
def test_a_function_that_is_not_convex_is_no_qp(cost):
    assert find_qp(compiled(game(cost, 2, (0, 1)))).kind == "nonconvex"


def test_islands_are_weighted_apart():
    parts = [(eg.Generator(n, n, 500, cost), eg.Consumer(n, n, load=10)) for n, cost in (("a", 3), ("b", 7))]
    model = eg.Equilibrium([eg.EnergyMarket(nx.empty_graph("ab")), *parts[0], *parts[1]])
    assert model.solve("qp").prices.iloc[0].tolist() == approx([3, 7])

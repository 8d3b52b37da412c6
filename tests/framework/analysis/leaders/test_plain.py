import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import equigrid as eg
from tests.helpers.leaders import bard, conejo, mpec, stackelberg

FREE, POSITIVE = (None, None), (0, None)
METHODS = pytest.mark.parametrize("method, ending", [("auto", "optimal"), ("local", "locallyOptimal")])


def solve(model, method="auto"):
    return pyo.SolverFactory("equigrid").solve(model, method=method).solver


def check(model, method, ending):
    said = solve(model, method)
    assert str(said.termination_condition) == ending, said.message
    assert ("optimum is global" if ending == "optimal" else "optimum is local") in said.message
    assert "ties go the leader's way" in said.message


@METHODS
def test_stackelberg(method, ending):
    check(m := stackelberg(), method, ending)
    assert [m.x.value, m.firm[1].q.value, m.firm[2].q.value] == pytest.approx([6, 2, 2], abs=1e-6)


@METHODS
@pytest.mark.parametrize("start", [(0, 0), (5, 2)])
def test_bard(method, ending, start):
    check(m := bard(*start), method, ending)
    assert [m.cost(), m.x.value, m.follower.y.value] == pytest.approx([17, 1, 0], abs=1e-7)


@METHODS
@pytest.mark.parametrize("money", [1, 1e4])
def test_conejo_in_any_currency(method, ending, money):
    check(m := conejo(money=money), method, ending)
    assert [m.x.value, m.price.value / money, m.profit() / money] == pytest.approx([50, 15, 190_000])


def test_price_times_quantity_goes_through_gdp(monkeypatch):
    monkeypatch.setattr("equigrid.framework.analysis.leaders.disjunctive.branch", None)
    monkeypatch.setattr("equigrid.framework.analysis.leaders.optimality.branch", None)
    check(conejo(), "global", "optimal")


def test_an_optimum_beyond_the_big_m_is_found(monkeypatch):
    monkeypatch.setattr("equigrid.framework.analysis.leaders.disjunctive._ROOM", 0.01)
    check(m := conejo(), "global", "optimal")
    assert m.profit() == pytest.approx(190_000)


def test_a_pivotal_leader_gains_without_limit():
    assert str(solve(conejo(load=300)).termination_condition) == "unbounded"


def test_top_level_constraints_are_the_leaders_and_get_no_dual():
    m = stackelberg()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.room = pyo.Constraint(expr=m.firm[1].q + m.firm[2].q >= 6)
    with pytest.warns(UserWarning, match="leader's own constraints"):
        check(m, "auto", "optimal")
    assert [m.x.value, m.firm[1].q.value] == pytest.approx([3, 3]) and m.room not in m.dual
    m.room.set_value(m.firm[1].q >= 5)
    assert str(solve(m).termination_condition) == "infeasible"


@METHODS
def test_a_condition_keeps_its_sign_at_a_variables_own_bound(method, ending):
    m = mpec([(0, 10), (0, 2)], lambda x: -x[0], lambda x: [(x[1], x[1] - x[0])])
    check(m, method, ending)
    assert m.x[0].value == pytest.approx(2)


@METHODS
def test_conditions_between_expressions_need_not_be_square(method, ending):
    def pairs(x):
        return [(x[0] + x[1], x[0] - x[1]), (2 * x[0] + 2 * x[1], 3 - x[0]), (x[0] + 1, x[0] ** 1 + x[1])]

    check(m := mpec([FREE, FREE], lambda x: (x[0] - 2) ** 2 + x[1] ** 2, pairs), method, ending)
    assert [m.x[0].value, m.x[1].value] == pytest.approx([1, -1], abs=1e-6)


def test_the_relaxations_false_limit_is_left():
    """Scholtes's example: on the diagonal the relaxed minima tend to (0, 0), which has two ways down."""
    m = mpec(
        [POSITIVE] * 2, lambda x: (x[0] - 1) ** 2 + (x[1] - 1) ** 2, lambda x: [(x[0], x[1])], start=1e-4
    )
    check(m, "local", "locallyOptimal")
    assert m.cost() == pytest.approx(1)


def test_a_minimum_that_has_no_multipliers_is_accepted():
    """Scheel and Scholtes: the origin is optimal, but not strongly stationary."""
    limits = lambda x: [x[2] <= 4 * x[0], x[2] <= 4 * x[1]]  # noqa: E731
    m = mpec([POSITIVE, POSITIVE, FREE], lambda x: x[0] + x[1] - x[2], lambda x: [(x[0], x[1])], limits, 1)
    check(m, "local", "locallyOptimal")
    assert m.cost() == pytest.approx(0, abs=1e-8)


def test_nonlinear_followers_are_solved_locally():
    """The follower sets y = x², so the leader's best x solves 2x³ + x = 3."""
    m = mpec([FREE, POSITIVE], lambda x: (x[0] - 3) ** 2 + x[1] ** 2, lambda x: [(x[1], x[1] - x[0] ** 2)])
    check(m, "auto", "locallyOptimal")
    assert [m.x[0].value, m.x[1].value] == pytest.approx([1, 1], abs=1e-6)
    with pytest.raises(eg.NotApplicable, match="not linear"):
        solve(m, "global")


@pytest.mark.parametrize("seed", range(16))
def test_linear_leaders_match_a_search_of_every_piece(seed, monkeypatch):
    monkeypatch.setattr("equigrid.framework.analysis.leaders.disjunctive._ROOM", [16, 0.1][seed % 2])
    rng = np.random.default_rng(seed)
    matrix, offset, cost = rng.normal(size=(4, 6)).round(1), rng.normal(size=4).round(1), rng.normal(size=6)
    bounds, best = [POSITIVE] * 4 + [(-5, 5)] * 2, np.inf
    for zero in itertools.product([True, False], repeat=4):
        rows, zero = np.where(np.c_[list(zero)], np.eye(4, 6), matrix), np.array(zero)
        found = linprog(
            cost, -matrix, offset, rows, np.where(zero, 0, -offset), bounds, options={"presolve": False}
        )
        best = min(best, {0: found.fun, 2: np.inf, 3: -np.inf}[found.status])

    def pairs(x):
        return [(x[i], pyo.sum_product(matrix[i].tolist(), x, index=range(6)) + offset[i]) for i in range(4)]

    m = mpec(bounds, lambda x: pyo.sum_product(cost.tolist(), x, index=range(6)), pairs)
    ending = str(solve(m, "global").termination_condition)
    assert ending == {np.inf: "infeasible", -np.inf: "unbounded"}.get(best, "optimal")
    assert ending != "optimal" or m.cost() == pytest.approx(best, abs=1e-7)

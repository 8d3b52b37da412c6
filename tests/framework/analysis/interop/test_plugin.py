import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, ComplementarityList, complements
from pytest import approx

import equigrid as eg
from tests.helpers.games import choices, game, nonnegative, solved, values

SOLVER = pyo.SolverFactory("equigrid")


@pytest.mark.parametrize("imports", ["equigrid, pyomo.environ as pyo", "pyomo.environ as pyo, equigrid"])
def test_importing_equigrid_registers_the_solver(imports):
    code = f"import {imports}; print(type(pyo.SolverFactory('equigrid')).__name__)"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "PyomoSolver\n"
    )


FORMS = {
    "lower bounds": (lambda x: complements(x >= 0, x + 2 >= 0), 0),
    "sides swapped": (lambda x: complements(x - 3 >= 0, x >= 0), 3),
    "a tuple": (lambda x: (x >= 1, 2 * x >= 8), 4),
    "upper bounds": (lambda x: complements(x <= 2, x - 5 <= 0), 2),
    "upper and lower": (lambda x: complements(x <= 9, 5 - x >= 0), 5),
    "two expressions": (lambda x: complements(2 * x - 2 >= 0, 3 * x >= x + 8), 4),
    "an equation": (lambda x: complements(2 * x == 7, x), 3.5),
    "an equation second": (lambda x: complements(x, x**3 == -8), -2),
    "an equation beside a bound": (lambda x: complements(x >= 0, 5 - x == 0), 5),
    "a box, inside": (lambda x: complements(pyo.inequality(0.5, x, 5), x - 1), 1),
    "a box, at the bottom": (lambda x: complements(pyo.inequality(0.5, x, 5), x + 1), 0.5),
    "a box, at the top": (lambda x: complements(x - 9, pyo.inequality(0.5, x, 5)), 5),
    "a box on an expression": (lambda x: complements(pyo.inequality(0, 2 * x, 4), x - 9), 2),
    "a box on an expression, with a free variable": (
        lambda x: complements(pyo.inequality(1, x + 3, 2), x),
        -1,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_condition(form):
    condition, expected = FORMS[form]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.conditions = ComplementarityList()
    m.conditions.add(condition(m.x))
    assert solved(m).x.value == approx(expected, abs=1e-9)


@pytest.mark.parametrize(("start", "root"), [(0.9, 1), (5.2, 5)])
def test_it_starts_from_the_variables_values(start, root):
    m = nonnegative(lambda x: [(x[0] - 1) * (x[0] - 3) * (x[0] - 5)], [start])
    assert values(solved(m).x) == approx([root])


@pytest.mark.parametrize("start", [0, 1, -3])
def test_an_equation_keeps_its_variable_within_bounds(start):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-10, 0.5), initialize=min(start, 0.5))
    m.root = pyo.Constraint(expr=m.x**2 == 4)
    assert solved(m).x.value == approx(-2)


def seller(sense, limit):
    m = pyo.ConcreteModel()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.most = pyo.Param(initialize=3, mutable=True)
    m.firm = pyo.Block()
    m.firm.x = pyo.Var(bounds=(0, None))
    sign = 1 if sense == pyo.maximize else -1
    m.firm.aim = pyo.Objective(expr=sign * (10 * m.firm.x - m.firm.x**2), sense=sense)
    m.firm.limit = pyo.Constraint(expr=limit(m.firm.x, m.most))
    return m


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
@pytest.mark.parametrize(
    "limit", [lambda x, k: x <= k, lambda x, k: k >= x, lambda x, k: -x >= -k, lambda x, k: (1, x, k)]
)
def test_shadow_prices_do_not_depend_on_how_a_problem_is_written(sense, limit):
    m = solved(seller(sense, limit))
    assert (m.firm.x.value, m.dual[m.firm.limit]) == approx((3, 4))


def test_a_second_solve_uses_a_changed_bound():
    m = seller(pyo.maximize, lambda x, k: x <= 100)
    m.firm.x.setub(m.most)
    assert solved(m).firm.x.value == approx(3)
    m.most = 4
    assert solved(m).firm.x.value == approx(4)


def test_the_answer_can_be_loaded_later():
    m = seller(pyo.maximize, lambda x, k: x <= k)
    results = SOLVER.solve(m, load_solutions=False)
    assert m.firm.x.value is None
    m.solutions.load_from(results)
    assert (m.firm.x.value, m.dual[m.firm.limit]) == approx((3, 4))


def duopoly(**options):
    return game(lambda i, q: -(12 - sum(q)) * q[i], 2, **options)


def test_a_top_level_constraint_is_shared_with_one_multiplier():
    m = duopoly(limits=lambda q: [sum(q) <= 6])
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert choices(solved(m)) == approx([3, 3])
    assert m.dual[m.limits[1]] == approx(3)


def test_a_top_level_objective_alone_is_an_optimisation():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1])
    m.cost = pyo.Objective(expr=pyo.exp(m.x[0]) + pyo.exp(m.x[1]))
    m.total = pyo.Constraint(expr=m.x[0] + m.x[1] >= 2)
    assert values(solved(m).x) == approx([1, 1])


def test_an_unused_variable_and_an_inactive_player_do_no_harm():
    m = duopoly()
    m.spare, m.player[0].spare = pyo.Var(initialize=7), pyo.Var(bounds=(1, 2))
    m.player[1].x.fix(2)
    m.player[1].deactivate()
    assert choices(solved(m)) == approx([5, 2])
    assert m.spare.value == 7


def test_with_no_equilibrium_the_model_is_left_alone():
    m = duopoly(start=1, limits=lambda q: [sum(q) <= -1])
    results = SOLVER.solve(m)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert "limits[1]" in results.solver.message
    assert choices(m) == [1, 1]


def test_a_player_that_is_not_convex_is_named():
    results = SOLVER.solve(game(lambda i, x: (1, -1)[i] * x[i] ** 2 + x[0] * x[1], 2, (-1, 1)))
    assert not pyo.check_optimal_termination(results)
    assert "stationary" in results.solver.message
    assert "player[1]" in results.solver.message
    assert "player[0]" not in results.solver.message


def test_a_player_may_be_convex_only_along_its_equalities():
    m = pyo.ConcreteModel()
    m.firm = pyo.Block()
    m.firm.price, m.firm.q = pyo.Var(), pyo.Var()
    m.firm.demand = pyo.Constraint(expr=m.firm.price == 12 - m.firm.q)
    m.firm.revenue = pyo.Objective(expr=m.firm.price * m.firm.q, sense=pyo.maximize)
    assert solved(m).firm.q.value == approx(6)


def integer(m):
    m.player[1].x.domain = pyo.Integers


def second_objective(m):
    m.player[1].whim = pyo.Objective(expr=m.player[1].x)


def unowned(m):
    m.tax = pyo.Var()
    m.player[1].cost.expr += m.tax * m.player[1].x


def extra_condition(m):
    m.rule = Complementarity(expr=complements(m.player[0].x >= 0, m.player[1].x >= 1))


def kinked(m):
    m.player[1].cost.expr += abs(m.player[1].x)


def foreign_variable(m):
    m.player[1].cost.expr += duopoly().player[0].x


def undefined(m):
    m.player[1].cost.expr += float("nan") * m.player[1].x


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (integer, r"player\[1\], x: .*integer"),
        (second_objective, r"player\[1\], whim: .*second objective"),
        (unowned, "tax: no player chooses"),
        (extra_condition, "rule: .*not square"),
        (kinked, r"player\[1\], cost: abs has no derivative"),
        (foreign_variable, r"player\[1\], cost: .*nobody owns"),
        (undefined, r"player\[1\], cost: .*undefined"),
    ],
)
def test_refusals_name_the_player_and_the_component(spoil, words):
    m = duopoly()
    spoil(m)
    with pytest.raises(eg.InputError, match=words):
        SOLVER.solve(m)

"""The plug-in takes what other Pyomo solvers take, and gives what they give."""

import logging
import math
import re

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pytest import approx

import equigrid as eg
from tests.helpers.games import game, nonnegative, solved, values

pytestmark = pytest.mark.filterwarnings("error:.*has no effect")
STOPPED = pyo.TerminationCondition.maxTimeLimit


def solve(m, **keywords):
    return pyo.SolverFactory("equigrid").solve(m, **keywords)


def duopoly():
    return game(lambda i, q: -(12 - sum(q)) * q[i], 2)


def importing(m, *names):
    for name in names:
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


@pytest.mark.parametrize(
    "keywords",
    [
        {"timelimit": 1e-9},
        {"time_limit": 1e-9},
        {"options": {"time_limit": "1e-9"}},
        {"options": {"timelimit": 1e-9}},
        {"options_string": "method=mcp time_limit=1e-9"},
        {"options_string": "'method=mcp time_limit=1e-9'", "options": {"time_limit": 100}},
    ],
)
def test_a_time_limit_stops_the_solve_however_it_is_given(keywords):
    m = duopoly()
    before = m.player[0].x.value
    assert solve(m, **keywords).solver.termination_condition == STOPPED
    assert m.player[0].x.value == before


def test_the_options_of_one_solve_prevail_and_do_not_last():
    solver = pyo.SolverFactory("equigrid")
    solver.set_options("time_limit=1e-9")
    assert pyo.check_optimal_termination(solver.solve(duopoly(), options={"timelimit": 100}))
    assert pyo.check_optimal_termination(solver.solve(duopoly(), timelimit=0))
    assert solver.solve(duopoly()).solver.termination_condition == STOPPED


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"options": {"tol": 1e-3}}, '"tol" has no effect'),
        ({"options_string": "time_limt=3"}, 'Did you mean "time_limit"'),
        ({"keepfiles": True}, '"keepfiles" has no effect'),
        ({"suffixes": ["rc"]}, "Declare model.rc"),
    ],
)
def test_what_has_no_effect_gets_a_warning_at_the_callers_line(keywords, words):
    with pytest.warns(UserWarning, match=words) as caught:
        assert pyo.check_optimal_termination(solve(duopoly(), **keywords))
    assert caught[0].filename == __file__


def test_so_do_an_unknown_suffix_and_a_keyword_of_the_factory():
    with pytest.warns(UserWarning, match="ipopt_zL_out"):
        solve(importing(duopoly(), "ipopt_zL_out"))
    with pytest.warns(UserWarning, match="executable"):
        pyo.SolverFactory("equigrid", executable="path").solve(duopoly())


def test_what_is_always_so_gets_none():
    results = solve(duopoly(), warmstart=True, symbolic_solver_labels=True, keepfiles=False, solnfile=None)
    assert 0 < results.solver.time == results.solver.wallclock_time


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"options_string": "method qp"}, "option=value"),
        ({"options_string": "time_limit=soon"}, "time_limit: it is 'soon'"),
        ({"options_string": "method=simplex"}, "simplex"),
        ({"options": {"threads": 0}}, "threads"),
        ({"logfile": "no/such/folder/log.txt"}, "logfile"),
    ],
)
def test_a_bad_option_is_refused(keywords, words):
    with pytest.raises(eg.InputError, match=words):
        solve(duopoly(), **keywords)


@pytest.mark.parametrize("model", [duopoly, lambda: nonnegative(lambda x: [x[0] ** 3 - 8], [5])])
def test_the_iterations_go_to_the_screen_and_the_file_and_no_further(model, tmp_path, capsys, caplog):
    solve(model(), tee=True, logfile=tmp_path / "log")
    shown = capsys.readouterr().out
    assert shown == (tmp_path / "log").read_text("utf-8")
    assert re.search(r"step 1, error.*solved: residual", shown, re.DOTALL)
    assert not caplog.records
    assert logging.getLogger("equigrid").level == logging.NOTSET
    solve(model(), logfile=str(tmp_path / "quiet"))
    assert not capsys.readouterr().out
    assert "step 1" in (tmp_path / "quiet").read_text("utf-8")


def programme(sense):
    """Maximise 5x + 4y − z, or minimise its negative: x = 2 at its bound, y = 3 and z = 0."""
    m = importing(pyo.ConcreteModel(), "rc", "slack", "dual")
    m.x, m.y, m.z = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    sign = 1 if sense == pyo.maximize else -1
    m.aim = pyo.Objective(expr=sign * (5 * m.x + 4 * m.y - m.z), sense=sense)
    m.tight = pyo.Constraint(expr=m.x + m.y + m.z <= 5)
    m.below = pyo.Constraint(expr=m.y <= 10)
    m.above = pyo.Constraint(expr=m.x + m.y >= 1)
    m.between = pyo.Constraint(expr=(-3, m.x, 4))
    return m


@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_reduced_costs_are_those_of_highs_and_slacks_are_bound_less_body(sense, later):
    m, other = programme(sense), programme(sense)
    results = solve(m, load_solutions=not later)
    if later:
        m.solutions.load_from(results)
    pyo.SolverFactory("appsi_highs").solve(other)
    assert [m.rc[v] for v in (m.x, m.y, m.z)] == approx([other.rc[v] for v in (other.x, other.y, other.z)])
    assert abs(m.rc[m.z]) == approx(5)
    assert [m.slack[c] for c in (m.tight, m.below, m.above, m.between)] == approx([0, 7, -4, -5])
    assert m.dual[m.tight] == approx(4)


def test_each_player_has_reduced_costs_in_its_own_sense_and_on_its_own_block():
    m = importing(pyo.ConcreteModel(), "rc")
    m.a, m.b = importing(pyo.Block(concrete=True), "rc"), pyo.Block()
    m.a.q, m.b.q = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 3))
    m.a.profit = pyo.Objective(expr=(12 - m.a.q - m.b.q) * m.a.q, sense=pyo.maximize)
    m.b.loss = pyo.Objective(expr=-(12 - m.a.q - m.b.q) * m.b.q)
    solved(m)
    assert (m.rc[m.a.q], m.rc[m.b.q], m.a.rc[m.a.q], len(m.a.rc)) == approx((5, -4, 5, 1))


def test_a_block_that_is_solved_alone_fills_the_suffixes_of_its_model():
    m = importing(pyo.ConcreteModel(), "dual")
    m.first, m.second = programme(pyo.maximize), programme(pyo.minimize)
    solve(m.first), solve(m.second)
    assert (m.dual[m.first.tight], m.dual[m.second.tight]) == approx((4, 4))


def test_a_leader_has_slacks_and_its_followers_have_reduced_costs():
    m = importing(pyo.ConcreteModel(), "rc", "slack")
    m.x, m.y = pyo.Var(bounds=(0, 9)), pyo.Var()
    m.reply = Complementarity(expr=complements(m.y >= 0, m.y + m.x - 1 >= 0))
    m.most = pyo.Constraint(expr=m.x <= 7)
    m.loss = pyo.Objective(expr=(m.x - 4) ** 2 + m.y)
    with pytest.warns(UserWarning, match="leader's own variables"):
        solve(m)
    assert (m.rc[m.y], m.slack[m.most], m.x in m.rc) == approx((3, 3, False))


NUMERAIRES = {
    "as GAMS writes it": lambda f, p: (f, p == 1),
    "the other way round": lambda f, p: complements(p == 1, f),
    "beside an inequality": lambda f, p: complements(f >= 0, p == 1),
    "beside an equation": lambda f, p: complements(f == 0, p == 1),
    "by its bounds alone": lambda f, p: complements(f == 0, p),
    "as any other price": lambda f, p: complements(f >= 0, p >= 0),
}


@pytest.mark.parametrize("form", NUMERAIRES)
def test_a_numeraire_may_be_held_by_its_bounds(form):
    """Mathiesen's economy, whose published answer is y = 3 and p = (6, 1, 5)."""
    m = pyo.ConcreteModel()
    m.y = pyo.Var(bounds=(0, None), initialize=1)
    m.p = pyo.Var([1, 2, 3], bounds={1: (1e-5, None), 2: (1, 1), 3: (1e-5, None)}, initialize=1)
    income = 5 * m.p[2] + 3 * m.p[3]
    m.profit = Complementarity(expr=(m.p[2] + m.p[3] - m.p[1] >= 0, m.y >= 0))
    m.first = Complementarity(expr=(m.y - 0.9 * income / m.p[1] >= 0, m.p[1] >= 1e-5))
    m.second = Complementarity(expr=NUMERAIRES[form](5 - m.y - 0.1 * income / m.p[2], m.p[2]))
    m.third = Complementarity(expr=(3 - m.y >= 0, m.p[3] >= 1e-5))
    assert "fixed: second" in solve(m).solver.message
    assert [m.y.value, *values(m.p)] == approx([3, 6, 1, 5])


def test_the_function_of_a_held_variable_is_free_even_if_it_is_a_variable():
    m = importing(pyo.ConcreteModel(), "rc")
    m.p, m.x = pyo.Var(bounds=(1, 1)), pyo.Var()
    m.held = Complementarity(expr=(m.x, m.p == 1))
    m.other = Complementarity(expr=(m.x + 3 * m.p == 0, m.x))
    assert solved(eg.export(m)).agent["the model"].x.value == approx(-3)
    assert (solved(m).x.value, m.rc[m.p]) == approx((-3, -3))


@pytest.mark.parametrize(
    ("lower", "upper", "root", "expected"),
    [
        (0, math.inf, -2, 0),
        (0, math.inf, 2, 2),
        (0, None, -2, 0),
        (-math.inf, 5, 9, 5),
        (None, 5, 9, 5),
        (-math.inf, 5, -9, -9),
        (-math.inf, math.inf, -9, -9),
    ],
)
def test_an_end_of_an_inequality_may_be_infinite(lower, upper, root, expected):
    for factor in (1, 2) if None not in (lower, upper) else (1,):
        m = pyo.ConcreteModel()
        m.x = pyo.Var()
        box = pyo.inequality(lower, m.x if factor == 1 else factor * m.x, upper)
        m.c = Complementarity(expr=complements(factor * m.x - root, box))
        assert factor * solved(m).x.value == approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("spoilt", "words"),
    [
        (lambda x: (pyo.inequality(0, x, 1), x >= 3), "3 finite bounds"),
        (lambda x: (2 * x >= 0, x - 1), "1 finite bound,"),
        (lambda x: (x >= 0, abs(x) >= 1), "abs has no derivative"),
        (lambda x: (x >= 200, x - 1 >= 0), "leave no value"),
        (lambda x: (x >= 0, x + duopoly().player[0].x >= 0), "nobody owns"),
        (lambda x: (x >= 0, math.nan * x >= 1), "undefined"),
    ],
)
def test_an_error_names_the_conditions_index(spoilt, words):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3], bounds=(None, 100))
    m.c = Complementarity(
        [1, 2, 3], rule=lambda m, i: spoilt(m.x[i]) if i == 2 else (m.x[i] >= 0, m.x[i] >= 1)
    )
    with pytest.raises(eg.InputError, match=rf"c\[2\]: .*{words}"):
        solve(m)

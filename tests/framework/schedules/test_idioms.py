"""Ordinary Pyomo and ordinary data, used on variables and constraints by period."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.repn import generate_standard_repn

import equigrid as eg

RISING = np.array([1.0, 2, 3])


@dataclass(frozen=True)
class Seeker(eg.Agent):
    """It wants x and y to be 10 throughout. Its `change` may return a further gain."""

    name: str
    change: Any

    def declare(self, b, world):
        b.x, b.y = pyo.Var(world.periods), pyo.Var(["south", "north"], world.periods)
        gain = self.change(b, world)
        misses = ((each - 10) ** 2 for each in (b.x, b.y.of("south"), b.y.of("north")))
        gain = gain if getattr(gain, "is_expression_type", bool)() else 0
        b.aim = pyo.Objective(expr=world.total(sum(misses)) / 2 - gain)


def solve(change):
    return eg.Equilibrium([Seeker("mill", change)], eg.Periods(["night", "morning", "day"])).solve()


def limit(b, *index, **given):
    b.limit = pyo.Constraint(*index, **given)


def bounded(b, *index, bounds):
    b.z = pyo.Var(*index, bounds=bounds)
    return sum(b.z.values()) + 0.0 * b.x[0]


@pytest.mark.parametrize(
    "series",
    [
        lambda b: {2: 3, 0: 1, 1: 2},
        lambda b: {"day": 3, "night": 1, "morning": 2},
        lambda b: pd.Index([1, 2, 3]),
        lambda b: b.backwards,
    ],
)
def test_keys_that_name_the_periods_are_read_in_any_order(series):
    def change(b, world):
        b.backwards = pyo.Param([2, 1, 0], initialize={0: 1, 1: 2, 2: 3})
        return world.total(b.x, series(b))

    assert solve(change)["mill"]["x"].tolist() == pytest.approx([11, 12, 13])


def test_elements_stay_in_order_whichever_was_asked_for_first():
    def change(b, world):
        b.x[2].value, b.x[0].value = 3, 1
        assert list(b.x.get_values().values()) == [1, None, 3]

    solve(change)


@pytest.mark.parametrize(
    "relation",
    [
        lambda x: RISING @ x <= 46,
        lambda x: x @ pd.Series(RISING) <= 46,
        lambda x: [1, 1, 1] @ (RISING * x) <= 46,
        lambda x: (np.array([RISING, -RISING]) @ x <= 46)[0],
    ],
)
def test_a_product_of_vectors_sums_over_the_periods(relation):
    solution = solve(lambda b, world: limit(b, expr=relation(b.x)))
    assert solution["mill"]["x"].tolist() == pytest.approx([9, 8, 7])


def test_pyomo_can_take_a_total_apart():
    def change(b, world):
        total = world.total(b.x, RISING)
        assert generate_standard_repn(total).linear_coefs == (1, 2, 3)
        assert pyo.value(differentiate(total, wrt=b.x[1], mode="reverse_symbolic")) == 2
        ones = {id(each): 1 for each in b.x.values()}
        assert pyo.value(replace_expressions(total, ones)) == 6
        assert len(list(identify_variables(total))) == 3

    solve(change)


@pytest.mark.parametrize("upper", [RISING, [1, 2, 3], pd.Series(RISING, index=list("cba"))])
@pytest.mark.parametrize("by_item", [False, True])
def test_a_series_can_be_a_bound(upper, by_item):
    bounds = {"old": (None, upper)} if by_item else (None, upper)
    solution = solve(lambda b, world: bounded(b, ["old"], world.periods, bounds=bounds))
    assert solution["mill"]["z"]["old"].tolist() == [1, 2, 3]


def test_none_among_bounds_is_no_bound():
    def change(b, world):
        b.z = pyo.Var(world.periods, bounds=world.between(0, [1, None, 3]))
        limit(b, world.periods, expr=b.x == b.z)

    assert solve(change)["mill"]["x"].tolist() == pytest.approx([1, 10, 3])


def test_an_element_that_is_deleted_and_made_again_has_its_new_bounds():
    def change(b, world):
        b.z = pyo.Var(world.periods, bounds=(0, 1))
        del b.z[1]
        b.z[1].setub(5)
        return world.total(b.z)

    assert solve(change)["mill"]["z"].tolist() == [1, 5, 1]


def test_an_item_may_join_the_index_later():
    def change(b, world):
        b.kinds = pyo.Set(initialize=["old"])
        b.z = pyo.Var(b.kinds, world.periods, bounds=(0, 1))
        b.kinds.add("new")
        return sum(b.z["old", t] - b.z["new", t] for t in world.periods)

    assert solve(change)["mill"]["z"].to_dict("list") == {"old": [1, 1, 1], "new": [0, 0, 0]}


def test_the_last_period_does_not_reach_the_first_if_that_is_given():
    def change(b, world):
        limit(b, world.periods, expr=b.x <= world.by_period([2, 3, np.inf]).previous(first=np.inf))

    assert solve(change)["mill"]["x"].tolist() == pytest.approx([10, 2, 3])


def test_items_follow_the_index_and_may_be_skipped():
    def change(b, world):
        given = {"north": b.y.of("north") <= 4, "west": pyo.Constraint.Skip, "south": b.y.of("south") <= 7}
        limit(b, ["south", "west", "north"], world.periods, expr=given)

    prices = solve(change).shadow_price("mill", "limit")
    assert list(prices) == ["south", "north"] and prices.iloc[0].tolist() == pytest.approx([3, 6])


def test_constructing_a_constraint_again_keeps_its_changes():
    def change(b, world):
        limit(b, world.periods, expr=b.x <= 4)
        b.limit[0].deactivate()
        b.limit.construct()

    assert solve(change)["mill"]["x"].tolist() == pytest.approx([10, 4, 4])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda b, w: bounded(b, w.periods, bounds=w.between(0, [1, np.nan, 3])), r"z\[1\]: no number lies"),
        (lambda b, w: bounded(b, w.periods, bounds=lambda _, t: (0, np.nan)), r"z\[0\]: no number lies"),
        (lambda b, w: bounded(b, w.periods, bounds=(np.inf, None)), "its bounds, inf and inf"),
        (lambda b, w: bounded(b, ["old"], w.periods, bounds={"odl": (0, 1)}), "'odl' is not among"),
        (lambda b, w: bounded(b, w.periods, [0, 1], bounds=w.between(0, RISING)), "last index is not"),
        (lambda b, w: bounded(b, bounds=w.between(0, RISING)), "last index is not"),
        (lambda b, w: bounded(b, w.periods, bounds=w.between(0, b.x)), "a bound depends on a variable"),
        (lambda b, w: b.x.setub(RISING), "mill, x: a bound or value is not a number"),
        (lambda b, w: b.x[1].fix(), r"x\[1\]: it is fixed at None"),
        (lambda b, w: w.total(b.x, [1, None, 3]), "infinite or undefined"),
        (lambda b, w: w.total(b.x, pd.DataFrame(np.ones((3, 3)))), "a series is a table"),
        (lambda b, w: w.total(b.x, {1, 2, 3}), "Give a number, an expression, a series"),
        (lambda b, w: limit(b, w.periods, expr=b.x == [1, np.inf, 3]), r"limit\[1\]: .* infinite"),
        (lambda b, w: limit(b, expr=b.x[0] == np.inf), "limit: .* infinite"),
        (lambda b, w: limit(b, w.periods, expr=(0, b.x, 1)), "one side to a constraint"),
        (lambda b, w: limit(b, w.periods, ["a"], expr={"a": b.x <= 1}), "has other indices"),
        (lambda b, w: limit(b, ["a", "b"], w.periods, expr={"a": b.x <= 1, "b": b.x[0] <= 1}), "some items"),
        (lambda b, w: limit(b, w.periods, expr=(b.x <= 1).where(RISING > 1)) or b.limit[0], "leaves out"),
        (lambda b, w: setattr(b, "limits", {"north": b.x <= 1}), "a bare comparison would be ignored"),
        (lambda b, w: setattr(b, "p", pyo.Param(w.periods, default=1)) or 2 * b.p, "world.by_period"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(mistake, message):
    with pytest.raises(eg.InputError, match=message):
        solve(mistake)

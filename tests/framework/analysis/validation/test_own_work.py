"""A modeller's own QP, conditions or point, against the derived conditions."""

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg
from tests.helpers.handwritten import kkt, market, qp
from tests.helpers.markets import random_market
from tests.helpers.routes import isoelastic_duopoly, one_node, plant

PRICES = {"north": [65, 75], "south": [65, 110]}


def check(*own, model=None, **results):
    return (model or market()).validate(*own, methods=["mcp"], **results)


def failing(validation, model="derived"):
    return validation.differences.query("model == @model").set_index("condition")


@pytest.mark.parametrize("own", [qp, kkt, lambda: kkt(clearing=-1), lambda: kkt(clearing=0)])
def test_a_right_model_agrees_with_no_names_given(own):
    validation = check(m := own())
    assert validation.agree
    assert [result for result, _ in validation.comparison.read] == [
        "prices",
        "dispatch",
        "consumption",
        "flows",
    ]
    assert m.g["day", "dam"].value is None


def test_a_qp_that_lacks_the_half_is_caught_and_its_rows_are_named():
    validation = check(qp(half=1))
    assert not validation.agree
    derived, yours = failing(validation), failing(validation, "yours")
    assert sorted(derived.index) == [
        f"{row}, period {period}"
        for row in ("firm ember, generator[ccgt].output", "firm fjord, energy_sales[north]")
        for period in ("day", "night")
    ]
    # By day the QP has ember sell (190 − 0.15·100 − 45)/(3·0.15), and misses its margin by 0.15 times that.
    row = derived.loc["firm ember, generator[ccgt].output, period day"]
    assert (row["value"], row["miss"]) == approx((130 / 0.45, -130 / 3), rel=1e-5)
    assert "0.15 × generator[ccgt].output were twice as large" in row["explanation"]
    assert "(g[day, coal] + g[day, dam]) were half as large" in yours["explanation"]["g[day, coal]"]


def test_conditions_without_their_markup_are_named_by_their_own_names():
    validation = check(kkt(markup=0))
    assert (
        "were left out" in failing(validation)["explanation"]["firm fjord, energy_sales[north], period day"]
    )
    assert failing(validation, "yours")["miss"]["zero_profit[day, ccgt]"] == approx(-65, rel=1e-5)


def test_a_forgotten_limit_is_named():
    m = qp()
    m.f.setub(1000)
    assert "out of reach" in failing(check(m))["explanation"]["flows[north-south], period day"]


def test_components_can_be_named_or_left_out():
    m = qp()
    m.sales = pyo.Expression(["fjord"], ["night", "day"], rule=lambda m, _, t: m.g[t, "dam"] + m.g[t, "coal"])
    validation = check(m, dispatch=m.sales, prices=m.balance, flows=None, consumption=None)
    assert validation.agree
    assert [result for result, _ in validation.comparison.read] == ["dispatch", "prices"]


def test_scalars_of_a_one_hour_model():
    m = pyo.ConcreteModel()
    m.q1, m.q2 = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    total = m.q1 + m.q2
    m.aim = pyo.Objective(expr=total**2 / 2 - 13 * total + m.q1 + 4 * m.q2 + (m.q1**2 + m.q2**2) / 2)
    firms = [eg.Firm(name, [plant(name, 99, cost)], "cournot") for name, cost in (("a", 1), ("b", 4))]
    model = one_node(*firms, eg.Consumer("c", intercept=13, slope=1))
    assert check(m, model=model, dispatch={"a": m.q1, "b": m.q2}, prices=13 - total).agree
    assert not check(m, model=model, dispatch={"b": m.q1, "a": m.q2}).agree


def test_a_model_without_a_solution_is_reported():
    m = qp()
    m.impossible = pyo.Constraint(expr=m.g["day", "dam"] >= 500)
    assert "infeasible" in check(m).verdict()


@pytest.mark.parametrize(
    "point",
    [
        {"prices": PRICES},
        {"prices": pd.DataFrame(PRICES, index=[0, 1])},
        {"prices": pd.DataFrame(PRICES, index=["night", "day"]).T},
        {"prices": {("day", "south"): 110}},
        {"dispatch": {"fjord": [225, 275]}, "flows": {("south", "north"): [-100, -100]}},
        {"consumption": {"north": [125, 175]}},
        {"values": {"energy": {"price": PRICES}, "ember": {"generator[ccgt].output": [400 / 3, 1300 / 3]}}},
    ],
)
def test_part_of_the_equilibrium_agrees_however_it_is_indexed(point):
    assert check(**point).agree


def test_a_wrong_price_is_blamed_on_those_who_face_it():
    solution = market().solve()
    rows = failing(check(prices=PRICES | {"south": [65, 120]}, dispatch=solution.dispatch))
    assert rows["miss"].to_dict() == approx(
        {
            "firm ember, generator[ccgt].output, period day": -10,
            "consumer town south, demand, period day": 10,
        },
        rel=1e-4,
    )


def test_rounded_values_need_a_tolerance():
    dispatch = {"ccgt": [133.3, 433.3]}
    assert "pass a tolerance" in str(check(prices=PRICES, dispatch=dispatch))
    assert check(prices=PRICES, dispatch=dispatch, tolerance=1e-3).agree


@pytest.mark.parametrize(("dispatch", "agrees"), [((50, 10), True), ((15, 45), True), ((30, 20), False)])
def test_any_of_many_equilibria_agrees(dispatch, agrees):
    model = one_node(plant("one", 50, 20), plant("two", 50, 20), eg.Consumer("c", load=60))
    assert check(model=model, dispatch=dict(zip(("one", "two"), dispatch, strict=True))).agree is agrees


@pytest.mark.parametrize(("price", "agrees"), [(20, True), (47, True), (80, True), (81, False)])
def test_any_price_in_the_valid_range_agrees(price, agrees):
    model = one_node(plant("base", 50, 20), plant("peak", 50, 80), eg.Consumer("c", load=50))
    assert check(model=model, prices=price).agree is agrees


def test_a_point_of_a_nonlinear_model():
    assert check(model=isoelastic_duopoly(), prices=18).agree
    rows = failing(check(model=isoelastic_duopoly(), dispatch={"a": 30, "b": 20}))
    # At 50 MW the price is 30 and the slope 0.4.
    assert sorted(rows["miss"]) == approx([10 + 12 - 30, 14 + 8 - 30], rel=1e-4)


@pytest.mark.parametrize(("seed", "power"), [(0, "nodal"), (3, "system"), (5, "bilateral")])
def test_solutions_with_storage_ramps_and_loops(seed, power):
    model = random_market(seed, power)
    assert check(model.solve("qp"), model=model).agree
    rows = failing(check(model.with_changes({"firm0.conduct": 0.7}).solve(), model=model))
    assert {condition.split(",")[0] for condition in rows.index} == {"firm firm0"}


def test_a_whole_point_with_its_multipliers():
    model = random_market(0)
    solution = model.solve("qp")
    assert check(model=model, values=solution.values, shadow_prices=solution.shadow_prices).agree
    wrong = {name: prices + 1 for name, prices in solution.shadow_prices["firm firm0"].items()}
    assert not check(model=model, values=solution.values, shadow_prices={"firm0": wrong}).agree


@pytest.mark.parametrize(
    ("own", "results", "words"),
    [
        ((), {"price": PRICES}, 'Did you mean "prices"'),
        ((), {"prices": {"nort": [1, 2]}}, 'Did you mean "north"'),
        ((), {"prices": {"north": [1, 2, 3]}}, "2 periods"),
        ((), {"prices": {"north": ["a", 2]}}, "no finite value"),
        ((), {"prices": {}}, "no values"),
        ((), {"profit": {"fjord": 1}}, "no decision or price"),
        ((), {"values": {"fjrd": {"x": 1}}}, "fjord"),
        ((), {"dispatch": qp().g}, "first argument"),
        ((qp(),), {"dispatch": qp().g}, "variables of your model"),
        (("model.py",), {}, "ConcreteModel"),
        ((), {"tolerance": 0}, "positive"),
    ],
)
def test_mistakes_are_explained(own, results, words):
    with pytest.raises(eg.InputError, match=words):
        check(*own, **results)

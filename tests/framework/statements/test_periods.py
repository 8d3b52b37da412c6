"""The blocks, years and states of a horizon: their weights, their order, and their mistakes."""

import pickle

import numpy as np
import pytest

import equigrid as eg


def test_money_is_discounted_and_hours_are_not():
    periods = eg.Periods([1, 1, 1], 10, year=[2030, 2032, 2035], discount_rate=0.1)
    assert periods.end == 2038
    assert periods.undiscounted.tolist() == [20, 30, 30]
    factors = 1.1 ** -np.arange(8.0)
    assert periods.weight == pytest.approx([10 * sum(factors[a:b]) for a, b in ((0, 2), (2, 5), (5, 8))])
    assert eg.Periods(1, year=[2030]).end == 2031


def test_a_state_counts_by_its_probability_and_common_periods_in_full():
    periods = eg.Periods([1, 2, 2], 4, state=[None, "dry", "wet"], probability={"wet": 0.75, "dry": 0.25})
    assert periods.weight.tolist() == [4, 1, 3]
    assert periods.predecessor.tolist() == [-1, 0, 0]
    assert periods.rows.names == ["period", "state"]


@pytest.mark.parametrize("order", ["years first", "states first"])
def test_years_and_states_may_nest_either_way(order):
    year, state = [2030, 2030, 2035, 2035], ["a", "b", "a", "b"]
    if order == "states first":
        year, state = [2030, 2035, 2030, 2035], ["a", "a", "b", "b"]
    periods = eg.Periods([1] * 4, year=year, state=state)
    assert periods.starts.all()
    assert periods.undiscounted.tolist() == [2.5] * 4


def test_labels_come_as_spreadsheets_give_them():
    periods = eg.Periods(3, year=np.array([2030.0] * 3), state=[np.nan, 1995.0, 1996])
    assert periods.year.tolist() == [2030] * 3
    assert periods.probability == {"1995": 0.5, "1996": 0.5}
    assert pickle.loads(pickle.dumps(periods)).rows.equals(periods.rows)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"block": ["a", "b", "a"]}, r'row 3\): the block "a" comes back'),
        ({"year": [2030, 2035, 2030]}, r'row 3\): the year "2030" comes back'),
        ({"state": ["a", "b", "a"]}, r'row 3\): the state "a" comes back'),
        ({"year": [2035, 2030, 2030]}, r"row 2\): the year 2030 comes after 2035"),
        ({"year": [2030, 2030.5, 2031]}, r"row 2\): its year is 2030.5"),
        ({"block": ["a", None, "b"]}, r"row 2\): its block is blank"),
        ({"state": ["a", None, "b"]}, r"row 2\): its state is blank, after"),
        (
            {"state": ["a", "a", "b"], "year": [2030, 2035, 2030]},
            'the year 2035 has no periods in the state "b"',
        ),
        ({"state": ["a", "a", "b"], "probability": {"a": 0.5, "b": 0.4}}, "add up to 0.9"),
        ({"state": ["a", "a", "b"], "probability": {"a": 0.5, "b": 0.4, "c": 0.1}}, "state c: no period"),
        ({"state": ["a", "a", "b"], "probability": {"a": 1}}, r'row 3\): its state "b" has no probability'),
        ({"state": ["a", "a", "b"], "probability": {"a": 1, "b": 0}}, "state b: probability is 0"),
        ({"discount_rate": 0.05}, "discount_rate is given, but there are no years"),
        ({"year": [2030] * 3, "discount_rate": 5}, "discount_rate is 5"),
        ({"year": [2030] * 3, "end": 2030}, "end is 2030"),
        ({"block": ["a"]}, "block has 1 values for 3 periods"),
    ],
)
def test_a_mistake_is_named(given, message):
    with pytest.raises(eg.InputError, match=message):
        eg.Periods(3, **given)


def test_a_label_may_not_repeat_within_a_block():
    with pytest.raises(eg.InputError, match=r"period 1 \(block a\): it appears twice"):
        eg.Periods([1, 1], block=["a", "a"])


def test_endless_years_are_discounted_continuously():
    years = eg.Years([0, 1, 3], discount_rate=0.1)
    integrals = -np.diff(np.exp(-0.1 * np.array([0, 1, 3, np.inf]))) / 0.1
    assert years.weight == pytest.approx(8760 * integrals)

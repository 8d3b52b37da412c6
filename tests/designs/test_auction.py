import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

import equigrid as eg


def book(*rows):
    return pd.DataFrame(rows, columns=["side", "price", "quantity", "zone"][: len(rows[0])])


def cleared(*rows):
    solution = eg.clear_auction(book(*rows))
    assert solution.status == "solved"
    return solution.prices.iloc[0, 0], solution.records["steps"]["accepted"].tolist()


@pytest.mark.parametrize(
    ("rows", "price", "accepted"),
    [
        ([("sell", 10, 50), ("sell", 30, 50), ("buy", 90, 70), ("buy", 20, 40)], 30, [50, 20, 70, 0]),
        ([("sell", 10, 50), ("sell", 30, 50), ("buy", 90, 40), ("buy", 20, 40)], 20, [50, 0, 40, 10]),
        ([("sell", None, 30), ("sell", -5, 50), ("buy", None, 60)], -5, [30, 30, 60]),
        ([("sell", 30, 10), ("sell", 30, 30), ("buy", None, 20)], 30, [5, 15, 20]),
        ([("sell", 30, 50), ("buy", 30, 20), ("buy", 30, 60)], 30, [50, 12.5, 37.5]),
        ([("sell", 10, 0.1), ("sell", 12, 0.2), ("sell", 30, 5), ("buy", 90, 0.3)], 12, [0.1, 0.2, 0, 0.3]),
        ([("sell", 10, 50), ("sell", 30, 50), ("buy", 90, 50), ("buy", 15, 9)], 15, [50, 0, 50, 0]),
        ([("sell", 50, 10), ("buy", 20, 10), ("sell", 1, 0)], 20, [0, 0, 0]),
        ([("sell", 50, 10), ("sell", 60, 10)], 50, [0, 0]),
    ],
    ids=["offer", "bid", "any price", "pro rata", "volume", "lowest", "rejected bid", "no trade", "no buyer"],
)
def test_hand_cleared_books(rows, price, accepted):
    assert cleared(*rows) == (approx(price), approx(accepted))


def test_sloped_steps():
    steps = book(("sell", 10, 100), ("buy", 100, 1000)).assign(slope=[0.5, 1])
    assert eg.clear_auction(steps).prices.iloc[0, 0] == approx(40)


ZONES = [("sell", 10, 100, "N"), ("sell", 50, 100, "S"), ("buy", None, 20, "N"), ("buy", 200, 60, "S")]


def test_a_full_line_splits_the_price_and_the_national_price_weighs_demand():
    steps = pd.concat([book(*ZONES).assign(period=period) for period in ("a", "b", "c")])
    solution = eg.clear_auction(steps, nx.Graph([("N", "S", {"capacity": [30, 100, 60]})]))
    assert solution.prices.to_numpy().tolist() == [[10, 50], [10, 10], [10, 10]]
    assert solution.national_price["PUN"].tolist() == approx([(20 * 10 + 60 * 50) / 80, 10, 10])
    assert solution.welfare["congestion"] == approx(30 * 40)


def test_zones_may_be_grouped_differently_in_each_period():
    together = book(*ZONES).assign(period=1, zone="N;S")
    solution = eg.clear_auction(pd.concat([together, book(*ZONES).assign(period=2)]))
    assert solution.prices.to_dict("list") == {"N": [10, 10], "S": [10, 50]}


def test_thousands_of_steps_agree_with_a_linear_programme():
    rng = np.random.default_rng(0)
    sign, price, quantity = (
        rng.choice([1, -1], 6000),
        rng.normal(60, 40, 6000).round(2),
        rng.lognormal(1, 2, 6000),
    )
    steps = pd.DataFrame({"side": np.where(sign > 0, "sell", "buy"), "price": price, "quantity": quantity})
    best = linprog(sign * price, A_eq=[sign], b_eq=[0], bounds=np.c_[0 * quantity, quantity])
    solution = eg.clear_auction(steps)
    assert solution.prices.iloc[0, 0] == approx(best.eqlin.marginals[0])
    assert solution.welfare["total"] == approx(-best.fun)


def test_a_shortage_names_its_zone_and_period():
    with pytest.raises(eg.NoEquilibrium, match=r"price\[S\], period 1.*demand exceeds"):
        cleared(("sell", 10, 5, "S"), ("buy", None, 8, "S"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("offer", 1, 1)], 'row 0: side is "offer"'),
        ([("sell", 1, 1), ("buy", "dear", 1)], 'row 1: price is "dear"'),
        ([("sell", 1, -1)], 'quantity is "-1"'),
        ([("sell", 1, 1, "A;B"), ("buy", 2, 1, "B")], "B is in two groups"),
    ],
)
def test_bad_steps_are_named(rows, message):
    with pytest.raises(eg.InputError, match=message):
        cleared(*rows)


@pytest.mark.parametrize("seed", range(4))
def test_books_full_of_ties_on_a_grid_keep_the_most_welfare(seed):
    rng, zones = np.random.default_rng(seed), ["a", "b", "c", "d"]
    sign, zone, period = rng.choice([1, -1], 150), rng.integers(0, 4, 150), rng.integers(0, 12, 150)
    price, quantity = rng.integers(-2, 4, 150), rng.integers(0, 4, 150) / 10
    steps = pd.DataFrame(
        {"period": period, "zone": np.array(zones)[zone], "price": price, "quantity": quantity}
    )
    lines = [(0, 1, 0.1), (1, 2, 0.2), (0, 2, 0.0), (2, 3, 0.3)]
    grid = nx.Graph([(zones[i], zones[j], {"capacity": limit}) for i, j, limit in lines])
    solution = eg.clear_auction(steps.assign(side=np.where(sign > 0, "sell", "buy")), grid)
    flows = np.array([np.eye(4)[j] - np.eye(4)[i] for i, j, _ in lines]).T
    balance = np.c_[np.eye(48)[:, 4 * period + zone] * sign, np.kron(np.eye(12), flows)]
    limits = [(0, most) for most in quantity] + [(-limit, limit) for *_, limit in lines] * 12
    best = linprog(np.r_[sign * price, np.zeros(48)], A_eq=balance, b_eq=np.zeros(48), bounds=limits)
    assert solution.status == "solved" and solution.welfare["total"] == approx(-best.fun)

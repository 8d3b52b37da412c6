import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import ComplementarityList
from pytest import approx

import equigrid as eg
from tests.helpers.games import game, murphy, solved, values
from tests.helpers.markets import random_market


@pytest.mark.parametrize("seed", range(3))
def test_an_exported_market_has_the_same_prices(seed):
    model = random_market(seed)
    prices = values(solved(eg.export(model)).agent["energy market"].price)
    assert prices == approx(model.solve().prices.T.to_numpy().ravel())


def test_an_exported_nonlinear_game_has_the_published_answer():
    exported = solved(eg.export(murphy(lambda q: [sum(x**2 for x in q) <= 1e6])))
    quantities = [exported.agent[f"player player[{i}]"].x.value for i in range(5)]
    assert quantities == approx([36.932511, 41.818142, 43.706579, 42.659240, 39.178953])


def read_linear_nl(path):
    """The bounds, rows and row types of a linear `.nl` file, as AMPL's "Writing .nl Files" defines them."""
    lines = iter([line.split("#")[0].split() for line in path.read_text().splitlines()])
    columns, rows = map(int, [next(lines) for _ in range(10)][1][:2])
    matrix, constant = np.zeros((rows, columns)), np.zeros(rows)
    for head, *rest in lines:
        if head[0] == "C":
            constant[int(head[1:])] = float(next(lines)[0][1:])
        elif head[0] == "J":
            for column, value in (next(lines) for _ in range(int(rest[0]))):
                matrix[int(head[1:]), int(column)] = float(value)
        elif head == "r":
            kinds = [next(lines) for _ in range(rows)]
        elif head == "b":
            bounds = [next(lines) for _ in range(columns)]
    return matrix, constant, kinds, bounds


def test_the_nl_file_states_the_same_problem(tmp_path):
    m = game(lambda i, x: (x[i] - (5, -5, 5, 1, 9, 4)[i]) ** 2 + 0.1 * x[i] * x[i - 1], 6)
    boxes = [(0, 2), (1, None), (None, 3), (None, None), (None, 20), (2, 2)]
    for player, box in zip(m.player.values(), boxes, strict=True):
        player.x.bounds = box
    eg.export(m, tmp_path / "game.nl")
    matrix, constant, kinds, bounds = read_linear_nl(tmp_path / "game.nl")
    assert matrix.shape[0] == matrix.shape[1]

    names = (tmp_path / "game.col").read_text().splitlines()
    n = pyo.ConcreteModel()
    n.z, n.rows = pyo.Var(range(len(names))), ComplementarityList()
    for coefficients, offset, (kind, *details) in zip(matrix.tolist(), constant.tolist(), kinds, strict=True):
        body = offset + sum(a * z for a, z in zip(coefficients, n.z.values(), strict=True))
        if kind == "4":
            n.rows.add((body == float(details[0]), 0))
            continue
        z, (sides, *limits) = n.z[int(details[1]) - 1], bounds[int(details[1]) - 1]
        assert (kind, details[0]) == ("5", {"0": "3", "1": "2", "2": "1"}[sides])
        low, high = float(limits[0]), float(limits[-1])
        forms = {
            "0": (pyo.inequality(low, z, high), body),
            "1": (z <= high, body <= 0),
            "2": (z >= low, body >= 0),
        }
        n.rows.add(forms[sides])
    answer = dict(zip(names, values(solved(n).z), strict=True))
    assert [answer[f"agent['player player[{i}]'].x"] for i in range(5)] == approx([2, 1, 3, 0.85, 8.9575])


def test_a_variable_that_no_condition_mentions_is_still_written(tmp_path):
    eg.export(game(lambda i, x: (x[0] - 1) ** 2 if i == 0 else x[1], 2), tmp_path / "game.nl")
    assert "agent['player player[1]'].x" in (tmp_path / "game.col").read_text().splitlines()

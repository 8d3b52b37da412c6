"""The examples, against solutions by hand."""

import runpy
from pathlib import Path

import pytest
from pytest import approx

EXAMPLES = Path(__file__).parents[1] / "examples"


def solution_of(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["solution"]


@pytest.mark.parametrize("name", ["electrolyser", "capacity_market", "green_certificates"])
def test_a_new_design_takes_under_sixty_lines_and_only_public_names(name):
    text = (EXAMPLES / f"{name}.py").read_text(encoding="utf-8")
    assert len(text.splitlines()) < 60
    assert "from equigrid" not in text


def test_duopoly_on_a_grid():
    # The line is slack and gas is at its limit: (p − 5)/0.2 + 600 = (90 − p)/0.2 + (150 − p)/0.15.
    solution = solution_of("duopoly_on_a_grid")
    assert solution.prices.iloc[0].tolist() == approx([52.5, 52.5])
    assert solution.output.to_dict() == approx({"dam": 237.5, "ccgt": 600})


def test_electrolyser():
    # Gas sets the price, then hydrogen does, and in the gale the town takes the 550 MW that are left.
    solution = solution_of("electrolyser")
    assert solution.prices["coast"].tolist() == approx([60, 35, 10])
    assert solution.consumption["hydrogen"].tolist() == approx([0, 275, 450])


def test_capacity_market():
    # Idle peakers earn nothing from energy, so capacity pays their whole cost. Baseload needs 140,000 more:
    # 60 an hour in the peak, and the rest in the 3,000 hours of day, which it serves alone.
    solution = solution_of("capacity_market")
    assert solution.price("capacity") == approx(60_000)
    assert solution.prices["node"].tolist() == approx([80, 20 + (140_000 - 6000) / 3000, 20])
    assert (solution["baseload"]["built"], solution["peaker"]["built"]) == approx((800, 300))
    assert solution.profit.tolist() == approx([0, 0], abs=1e-3)


def test_green_certificates():
    # Coal sets the price at 30. With certificates at c, (30 + c)/0.2 = 0.25·(138 − 30 − 0.25·c)/0.1.
    solution = solution_of("green_certificates")
    assert solution.price("certificates") == approx(120 / 5.625)
    assert solution.dispatch["wind"].item() == approx(0.25 * solution.consumption["homes"].item())


def test_carbon_tax():
    # With tax t, coal sells (155 − 1.6·t)/0.3 and gas (80 + 0.2·t)/0.3. Each is worth its mark-up 0.1·q
    # plus (t − 70)·rate at the margin, and these, weighted by the responses −1.6 and 0.2, must cancel.
    tax = (1.52 * 70 - 232 / 3) / (1.52 - 2.6 / 3)
    solution = solution_of("carbon_tax")
    assert (solution.chosen["carbon.price"], solution.optimality) == (approx(tax), "global")
    assert solution.output.tolist() == approx([(155 - 1.6 * tax) / 0.3, (80 + 0.2 * tax) / 0.3])

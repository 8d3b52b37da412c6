"""The examples, against solutions by hand."""

import runpy
from pathlib import Path

import pytest
from pytest import approx

import equigrid as eg
from equigrid.cli import main

EXAMPLES = Path(__file__).parents[1] / "examples"
DESIGNS = {
    "inertia": "inertia",
    "green_certificates": "certificates",
    "network_tariff": "tariff.levy",
    "owned_electrolyser": "hydrogen",
}
"""Each file of parts, and a row that it adds to what `run` prints."""


def solution_of(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["solution"]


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


def with_design(name, *parts, **changes):
    design = runpy.run_path(str(EXAMPLES / f"{name}.py"))["parts"]
    model = eg.Equilibrium([eg.EnergyMarket("north"), *parts, *design], eg.Periods(["year"], weight=8760))
    model = model.with_changes(changes)
    assert model.validate(methods=["mcp", "qp"]).agree
    return model.solve()


GAS = eg.Generator("gas", capacity=1000, marginal_cost=40, technology="gas")
TOWN = eg.Consumer("town", intercept=100, slope=0.1)


@pytest.mark.parametrize("scenario", [[], ["--scenario", "cournot"]])
@pytest.mark.parametrize("name", DESIGNS)
def test_a_design_takes_under_25_lines_and_runs_on_a_built_in_case(name, scenario, capsys):
    path = EXAMPLES / f"{name}.py"
    assert len(path.read_text(encoding="utf-8").splitlines()) < 25
    with pytest.raises(SystemExit) as stop:
        main(["run", "starter", "--with", str(path), *scenario])
    assert stop.value.code == 0
    assert DESIGNS[name] in capsys.readouterr().out


def test_inertia():
    # Gas must make 300 MW, and the town takes 1,000 at a price of 0. Each MW of gas loses 40 and sells 4.
    solution = with_design("inertia", GAS, TOWN, eg.Generator("wind", capacity=2000))
    assert solution.dispatch.iloc[0].to_dict() == approx({"gas": 300, "wind": 700})
    assert solution.markets.loc["inertia", ["price", "payments"]].tolist() == approx([10, 8760 * 12_000])


def test_green_certificates():
    # Gas sets the price at 40. With certificates at c, 84 MW of wind = 0.15·(100 − 40 − 0.15·c)/0.1.
    wind = eg.Generator("wind", capacity=84, technology="wind")
    solution = with_design("green_certificates", GAS, TOWN, wind)
    assert solution.price("certificates") == approx(4 / 0.15)
    assert solution.profit["wind"] == approx(8760 * 84 * (40 + 4 / 0.15))


def test_network_tariff():
    # The town takes 10·(60 − levy), the works 10·(40 − levy) and the mill 100: 9,000 an hour at a levy of 10.
    others = eg.Industry("works", intercept=80, slope=0.1), eg.Consumer("mill", load=100)
    solution = with_design("network_tariff", GAS, TOWN, *others, **{"tariff.cost": 9000 * 8760})
    assert solution.designs.loc["tariff", "levy"] == approx(10)
    assert solution.welfare["network"] == approx(9000 * 8760)


@pytest.mark.parametrize(("conduct", "use", "price"), [("competitive", 0, 50), ("cournot", 100, 60)])
def test_owned_electrolyser(conduct, use, price):
    # The firm has 500 MW. Its marginal revenue, 100 − 0.2·sales, falls to the value of 20 at 400 MW.
    solution = with_design(
        "owned_electrolyser", eg.Firm("fjord", [eg.Generator("dam", capacity=500)], conduct), TOWN
    )
    assert (-solution.dispatch["hydrogen"].item(), solution.prices["north"].item()) == approx((use, price))


def test_carbon_tax():
    # With tax t, coal sells (155 − 1.6·t)/0.3 and gas (80 + 0.2·t)/0.3. Each is worth its mark-up 0.1·q
    # plus (t − 70)·rate at the margin, and these, weighted by the responses −1.6 and 0.2, must cancel.
    tax = (1.52 * 70 - 232 / 3) / (1.52 - 2.6 / 3)
    solution = solution_of("carbon_tax")
    assert (solution.chosen["carbon.price"], solution.optimality) == (approx(tax), "global")
    assert solution.output.tolist() == approx([(155 - 1.6 * tax) / 0.3, (80 + 0.2 * tax) / 0.3])

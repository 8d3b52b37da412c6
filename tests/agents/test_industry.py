import pytest
from pytest import approx

import equigrid as eg
from tests.helpers.commands import equigrid
from tests.helpers.folders import write_folder


def market(carbon, free):
    mill = eg.Industry("mill", intercept=100, slope=0.2, emission_rate=0.5, free_allowances=free)
    parts = [eg.EnergyMarket(), carbon, eg.Generator("plant", None, 1000, [10, 50]), mill]
    return eg.Equilibrium(parts, eg.Periods(2, weight=[3, 1]))


@pytest.mark.parametrize(("free", "demand"), [(0, 300), (0.25, 350), (0.5, 400)])
def test_industry_pays_the_mean_price_and_the_tax_on_its_net_emissions(free, demand):
    solution = market(eg.CarbonMarket(price=40), free).solve()
    assert solution.summary()["industries"] == {"mill": approx({"price": 20, "demand": demand})}
    assert solution.figures["emissions"] == approx(4 * 0.5 * demand)
    assert solution.welfare["government"] == approx(4 * 40 * (0.5 - free) * demand)
    assert solution.welfare["consumers"] == approx(4 * 0.2 * demand**2 / 2)


def test_the_cap_counts_gross_emissions_so_free_allowances_raise_its_price():
    """400 t allow 200 MW, whose last MWh is worth 60, or 40 more than power costs."""
    auctioned, granted = (market(eg.CarbonMarket(cap=400), free).solve() for free in (0, 0.4))
    assert [auctioned.carbon_price, granted.carbon_price] == approx([80, 400])
    assert granted.industries.demand["mill"] == approx(200)


def test_industries_in_a_case_folder(tmp_path):
    """The dam has 1,350 MW to spare at a cost of 5, with no capital charge."""
    case = write_folder(tmp_path, industries="name,node,intercept,slope\nsmelter,north,100,0.2\n")
    run = equigrid("run", case, "--set", "market.industry_pricing=zonal", "--all", "--json")
    assert run.code == 0
    assert [run.json["industries"]["smelter"][key] for key in ("price", "demand")] == approx([5, 475])
    assert [each["industries"]["smelter"]["demand"] for each in run.json["equilibria"]] == approx([475, 0])
    assert run.json["search"]["complete"] is False

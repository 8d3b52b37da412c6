import pytest
from pytest import approx

import equigrid as eg
from tests.helpers.commands import equigrid
from tests.helpers.folders import write_folder

# Coal sets the price at 20 with no cap. Nuclear's 500 MW cost 10 + 20 on average, and coal's capital 30.
ONE_NODE = dict.fromkeys(["periods", "nodes", "lines", "firms"]) | {
    "case": 'name = "$One$ <node>"\n',
    "generators": (
        "name,node,capacity,marginal_cost,emission_rate,investment_cost,max_new_capacity\n"
        "nuclear,n,500,10,0,175200,0\ncoal,n,5000,20,1,262800,0\n"
    ),
    "consumers": "name,node,intercept,slope\ntown,n,120,0.1\n",
    "industries": "name,node,intercept,slope\nmill,n,100,0.2\n",
}


def test_a_users_case_gives_the_answers_worked_by_hand(tmp_path):
    """Halving 900 t leaves 950 MW. At the margin 1,700 − 15·p = 950; under contract industry keeps 350 MW."""
    case, out = write_folder(tmp_path / "case", **ONE_NODE), tmp_path / "out"
    run = equigrid(
        "study", "carbon-leakage", "--data", case, "--set", "reduction=0.5", "--json", "--out", out
    )
    assert run.code == 0 and run.json["cap"] == approx(450)
    marginal, regional = (run.json["scenarios"]["auctioning"][key] for key in ("marginal", "regional"))
    assert [marginal[key] for key in ("industrial_demand", "demand_lost", "carbon_price")] == approx(
        [250, 150, 30]
    )
    assert [regional[key] for key in ("industry_price", "share_won_back", "other_price")] == approx(
        [30, 2 / 3, 60]
    )
    assert marginal["windfalls"]["nuclear"]["after_adjustment"] == approx(500 * 30)
    assert regional["windfalls"]["nuclear"]["contracts"] == approx(350 * (30 - 60))
    assert "$One$ &lt;node&gt;" in (out / "report.html").read_text() and (out / "overview.csv").exists()


def test_the_built_in_case_builds_nuclear_only_where_it_may_and_meets_its_cap():
    solution = eg.read_case("carbon-leakage").with_changes(scenario="regional").model().solve()
    assert solution.figures["emissions"] == approx(230e6) and (solution.industries.demand > 0).all()
    assert solution.new_capacity["centre nuclear"] == 0 < solution.new_capacity["north nuclear"]


def test_a_case_without_industry_is_refused(tmp_path):
    with pytest.raises(eg.InputError, match=r"Add industries\.csv"):
        eg.run_study("carbon-leakage", write_folder(tmp_path))


def test_a_pool_that_closes_reports_the_cap_as_its_price():
    """Any price above its intercept would do. The cap is twice the largest intercept, which is 140."""
    cement = eg.run_study("carbon-leakage").figures["scenarios"]["auctioning"]["zonal"]["industries"][
        "cement"
    ]
    assert [cement["demand"], cement["price"]] == approx([0, 280])

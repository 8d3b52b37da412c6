import runpy
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples/cournot_on_118_buses.py"


def test_five_owners_reach_a_certified_cournot_equilibrium(shared, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(EXAMPLE), str(shared / "data/pglib/pglib_opf_case118_ieee.m")])
    names = runpy.run_path(str(EXAMPLE))
    competitive, cournot = names["competitive"], names["cournot"]
    assert len(EXAMPLE.read_text().splitlines()) < 15
    assert capsys.readouterr().out.startswith("solved")
    assert sorted(cournot.profit.index) == list("ABCDE")
    assert competitive.generation_cost == pytest.approx(93_132.68, abs=0.005)

    # By hand: a plant between its limits has price − cost = the firm's sales × the slope of all demand.
    consumers, plants = (
        names["owned"].tables[table].set_index("name") for table in ("consumers", "generators")
    )
    slope = 1 / (0.3 * consumers["load"] / competitive.prices.iloc[0][consumers["node"]].to_numpy()).sum()
    plants = plants.assign(output=cournot.dispatch.iloc[0])
    sales = plants.groupby("firm")["output"].transform("sum")
    margin = cournot.prices.iloc[0][plants["node"]].to_numpy() - plants["marginal_cost"]
    between = (plants["output"] > 1e-6) & (plants["output"] < plants["capacity"] - 1e-6)
    assert between.any()
    assert margin[between].tolist() == pytest.approx((slope * sales[between]).tolist())

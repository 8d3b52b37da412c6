import re
import shutil
import subprocess
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest

import equigrid as eg
from tests.helpers.markets import random_market


def conditions(text):
    """Each numbered condition's unknown side, with the signed terms of its function."""
    found = re.findall(r"^ *\(\d+\)  (.*?) ⟂ (.*?) [≥≤=] 0   ([^\n]*)", text, re.MULTILINE)
    return [(left, terms(right)) for left, right, scope in found if "t = " not in scope]


def terms(formula):
    return set(
        re.split(
            r" (?=[+−] (?![^(]*\)[\^ ]))",
            re.sub("^−", "− ", formula) if formula[0] == "−" else f"+ {formula}",
        )
    )


@pytest.fixture(scope="module")
def nordic():
    return eg.read_case("hydro-thermal").with_changes(scenario="cog").model().explain()


# Appendix C of Hassanzadeh Moghimi, Ek Fälth, Reichenberg and Siddiqui, in our names and per hour.
APPENDIX_C = {
    "C-1": ("0 ≤ demand[c,t]", "−intercept[c,t] + slope[c,t]·demand[c,t] + energy_price[node(c),t]"),
    "C-2": ("≤ flow[l,t]", "energy_price[source(l),t] − energy_price[target(l),t] + λ_flow.upper[l,t]"),
    "C-4": ("energy_price[n,t] free", "Σ[g: node(g)=n] output[g,t] − Σ[c: node(c)=n] demand[c,t]"),
    "C-10": (
        "≤ output[g,t]",
        "marginal_cost[g] + emission_rate[g]·carbon_price − energy_price[node(g),t] + λ_output.upper[g,t]"
        " + conduct[f]·demand_slope[node(g),t]·output[g,t]"
        " + λ_ramp_up[g,t] − λ_ramp_up[g,t+1] − λ_ramp_down[g,t] + λ_ramp_down[g,t+1]",
    ),
    "C-12": ("≤ level[s,t]", "λ_balance[s,t]/duration + λ_level.upper[s,t]"),
    "C-13": ("0 ≤ spill[s,t]", "λ_balance[s,t]"),
    "C-14": ("0 ≤ charge[s,t]", "energy_price[node(s),t] − charge_efficiency[s]·λ_balance[s,t]"),
    "C-15": ("0 ≤ discharge[s,t]", "−energy_price[node(s),t] + λ_balance[s,t]"),
    "C-16": ("λ_balance[s,t] free", "inflow[s,t] − spill[s,t] + charge_efficiency[s]·charge[s,t]"),
    "C-19": ("0 ≤ λ_ramp_up[g,t]", "duration·capacity[g]·ramp_up[g] + output[g,t−1] − output[g,t]"),
    "C-20": ("0 ≤ λ_ramp_down[g,t]", "duration·capacity[g]·ramp_down[g] + output[g,t] − output[g,t−1]"),
    "C-21": ("0 ≤ λ_charge.upper[s,t]", "charge_capacity[s] − charge[s,t]"),
    "C-22": ("0 ≤ λ_discharge.upper[s,t]", "capacity[s] − discharge[s,t]"),
    "C-23": ("0 ≤ λ_level.upper[s,t]", "volume[s] − level[s,t]"),
}


@pytest.mark.parametrize("equation", APPENDIX_C)
def test_the_conditions_read_like_the_papers(nordic, equation):
    unknown, function = APPENDIX_C[equation]
    assert any(left.endswith(unknown) and terms(function) <= right for left, right in conditions(nordic))


def test_the_qp_has_the_extended_cost(nordic):
    assert "− ½·conduct[f]·demand_slope[node(g),t]·output[g,t]²" in nordic.partition("equivalent QP")[
        2
    ].replace("Σ[f] Σ[g] Σ[t] ½·weight·", "½·")


@dataclass(frozen=True)
class Smelter(eg.Agent):
    name: str
    value: float
    profile: list

    def declare(self, b, world):
        b.use = pyo.Var(world.periods, bounds=lambda _, t: (0, self.profile[t]))
        b.order = pyo.Constraint(expr=world.total(b.use) >= 3)
        world.energy.buy(b.use)
        b.payoff = pyo.Objective(
            expr=self.value * world.total(b.use, np.linspace(1, 2, len(world.periods))), sense=-1
        )


def smelting(hours, name="pot"):
    smelter = Smelter(name, 80, [10.0 + t % 7 for t in range(hours)])
    return eg.Equilibrium([eg.EnergyMarket(), eg.Generator("dam", None, 50, 5, ramp_up=0.1), smelter], hours)


def test_a_users_agent_is_printed_with_its_own_names():
    assert conditions(smelting(24).explain("pot")) == [
        ("0 ≤ use[s,t]", terms("−κ·value[s] + energy_price[t] + λ_use.upper[s,t] − λ_order[s]")),
        ("0 ≤ λ_use.upper[s,t]", terms("profile[s,t] − use[s,t]")),
        ("0 ≤ λ_order[s]", terms("−3 + Σ[t] weight·use[s,t]")),
    ]


def test_a_year_reads_as_briefly_as_a_day():
    day, year = (smelting(hours).explain().partition("How to read")[0] for hours in (24, 8760))
    assert day == year


def test_an_agent_whose_arithmetic_cannot_carry_symbols_is_printed_with_numbers():
    @dataclass(frozen=True)
    class Fussy(eg.Agent):
        name: str

        def declare(self, b, world):
            b.use = pyo.Var(world.periods, bounds=(0, float(np.log2(world.weight)[0])))
            world.energy.buy(b.use)

    model = eg.Equilibrium(
        [eg.EnergyMarket(), eg.Generator("dam", None, 50, 5), Fussy("f")], eg.Periods(3, 8)
    )
    assert re.search(r"0 ≤ use\[.,t\] ≤ 3 ", model.explain())
    assert "marginal_cost[g]" in model.explain()


def test_an_unknown_agent_gets_a_suggestion():
    with pytest.raises(eg.InputError, match='Did you mean "pot"'):
        smelting(2).explain("pott")


def test_names_cannot_drive_the_terminal():
    assert "\x1b" not in smelting(2, "\x1b[2Jpot").explain()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(tmp_path):
    market = random_market(3)
    hostile = eg.Generator("<img src=x>$\\bad{$[/b] Łódź_東^~%", "a", 10, 5, min_output=1)
    document = eg.Equilibrium([*market.parts, hostile], market.periods, name=hostile.name).explain(
        format="latex"
    )
    (tmp_path / "model.tex").write_text(document, encoding="ascii")
    result = subprocess.run(["pdflatex", "-halt-on-error", "model.tex"], cwd=tmp_path, capture_output=True)
    assert result.returncode == 0, result.stdout[-1500:]


def test_formulas_that_differ_only_inside_a_function_keep_their_own_lines():
    plants = (eg.Generator(name, None, 100, 0, cost_slope=slope) for name, slope in (("a", 0.1), ("b", 0.3)))
    market = eg.EnergyMarket(competition="supply_function")
    text = eg.Equilibrium([market, *plants, eg.Consumer("c", intercept=1, slope=1)]).explain()
    slopes = re.findall(r"energy_slope\[g,t\] free ⟂ (.*); for (.)", text)
    assert [(formula.count("^½"), name) for formula, name in slopes] == [(1, "a"), (1, "b")]

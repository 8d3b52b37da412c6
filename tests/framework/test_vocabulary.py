"""The framework knows nothing of electricity: markets tell it what their results are called."""

import ast
import re
from dataclasses import dataclass
from pathlib import Path

import pyomo.environ as pyo
import pytest

import equigrid as eg
from equigrid import framework
from equigrid.framework.statements.vocabulary import Vocabulary

ELECTRIC = re.compile(
    r"\b(carbon|co2|congest\w+|consumption|curtail\w*|dispatch|electric\w*|emissions?|energy|flows?|fuels?"
    r"|generat(or|ion)s?|hydro|importers?|[kmg]wh?|plants?|reservoirs?|storage|technolog\w+|unserved"
    r"|voltage)\b"
)
# In identifiers, these mean other things too: a tree's nodes, a function's levels.
ELECTRIC_AS_TEXT = re.compile(r"\b(imports|levels|new capacity|nodes?)\b")
# Two names of Python's own, and what `explain` calls a place in any market, as one does in any network.
# Whatever an agent runs is a plant to a design, in any industry.
ALLOWED = {"KW_ONLY", "dispatch_table", "node", "plant", "plants"}


def electric_words(source):
    """The identifiers and string literals that speak of electricity. Docstrings may give examples."""
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        for _, value in () if node in docstrings else ast.iter_fields(node):
            if isinstance(value, str) and value not in ALLOWED:
                words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", value).lower()
                if ELECTRIC.search(words) or (
                    isinstance(node, ast.Constant) and ELECTRIC_AS_TEXT.search(words)
                ):
                    yield value


def test_the_code_of_the_framework_has_no_word_of_electricity():
    paths = list(Path(framework.__file__).parent.rglob("*.py"))
    assert paths
    assert [(path.name, word) for path in paths for word in electric_words(path.read_text("utf-8"))] == []


def test_the_search_finds_identifiers_and_literals_but_not_docstrings():
    source = '"""Energy."""\ndef f(carbon_price, levels): return CarbonMarket(x.fuels, "levels", f"{x} MWh")'
    assert set(electric_words(source)) == {"carbon_price", "CarbonMarket", "fuels", "levels", " MWh"}


@dataclass(frozen=True)
class Wheat(eg.Market):
    vocabulary = Vocabulary(results=("harvest",), output="harvest", places="towns", groups=("valley",))


@dataclass(frozen=True)
class Farm(eg.Agent):
    name: str
    slope: float

    def declare(self, b, world):
        b.x = pyo.Var(world.periods, bounds=(0, None))
        b.cost = pyo.Objective(expr=world.total(self.slope / 2 * b.x**2))
        world.market("wheat").sell(b.x)

    def report(self, b, outcome):
        outcome.tabulate("harvest", self.name, outcome.value(b.x))
        outcome.record("farms", self.name, valley="north")


@dataclass(frozen=True)
class Mill(eg.Agent):
    name: str

    def declare(self, b, world):
        world.market("wheat").buy(30)


def wheat():
    """At the price p the farms sell p and p/2. So 30 are sold at 20, as 20 and 10."""
    return eg.Equilibrium([Wheat("wheat"), Farm("a", 1), Farm("b", 2), Mill("mill")])


@pytest.mark.parametrize(("total", "agrees"), [(30, True), (31, False)])
def test_another_kind_of_market_names_its_own_groups(total, agrees):
    assert wheat().validate(harvest={"north": total}).comparison.differences.empty is agrees


def test_another_kind_of_market_names_its_own_output():
    mine = pyo.ConcreteModel()
    mine.q = pyo.Var(["a", "b"], bounds=(0, None))
    mine.cost = pyo.Objective(expr=(mine.q["a"] - 900) ** 2 + (mine.q["b"] - 700) ** 2)
    comparison = wheat().validate(mine).comparison
    assert comparison.read == [("harvest", "q (2)")]
    assert not comparison.differences.empty


def test_built_in_agents_bring_their_names_to_a_plain_market():
    markets = [eg.Market("energy", places=["a"]), eg.Market("carbon", hourly=False, floor=0, ceiling=0)]
    firm = eg.Firm("f", [eg.Generator("g", "a", 100, 10, technology="gas")])
    model = eg.Equilibrium([*markets, firm, eg.Consumer("c", "a", load=50)])
    assert model.validate(dispatch={"gas": 50}).comparison.differences.empty

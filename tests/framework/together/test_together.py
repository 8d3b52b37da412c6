"""Declaring like agents together changes only the time. The reference is the model declared one by one."""

from dataclasses import dataclass, replace

import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import equigrid as eg
from equigrid.framework.deriving.reading import Role
from equigrid.framework.routes.choice import solve_problem
from equigrid.framework.statements.trade_sets import TradeSet
from equigrid.framework.together import alike


@dataclass(frozen=True)
class Taxed(eg.Generator):
    def operate(self, b, world, conduct):
        return super().operate(b, world, conduct) + world.total(b.output, 3.0)


@dataclass(frozen=True)
class Meddler(eg.Agent):
    """Halves one plant's limit while it declares, and reads another's results when it reports."""

    name: str = "meddler"

    def declare(self, b, world):
        plant = world["firm g0"].generator["g0"]
        b.limit = pyo.Constraint(world.periods, expr=plant.output <= 25)
        world.share(b.limit)
        plant.output[0].fix(11)

    def report(self, b, outcome):
        plant = outcome.world["firm g2"].generator["g2"]
        outcome.tabulate("seen", "twice", outcome.value(2 * plant.output))
        outcome.tabulate("seen", "ramp", outcome.shadow_price(plant.ramp_up))


HORIZONS = {
    "hour": lambda: eg.Periods(1),
    "weights": lambda: eg.Periods(4, duration=[1, 2, 1, 0.5], weight=[10, 200, 30, 4]),
    "blocks": lambda: eg.Periods([1, 2, 1, 2], weight=[5, 5, 9, 9], block=list("aabb")),
    "years": lambda: eg.Periods([1, 2, 1, 2], year=[2030, 2030, 2035, 2035], discount_rate=0.05),
    "states": lambda: eg.Periods([1, 2, 1, 2], state=list("aabb")),
}
EXTRAS = {
    "nothing": list,
    "cournot": lambda: [eg.Firm("big", [eg.Generator("big", 0, 90, 12)], "cournot")],
    "storage": lambda: [eg.Firm("mixed", [eg.Storage("lake", 1, 20, 40), eg.Generator("pump", 1, 9, 30)])],
    "investment": lambda: [eg.Generator("new", 2, 0, 5, investment_cost=9000, max_new_capacity=50)],
    "cap": lambda: [eg.CarbonMarket(cap=900)],
    "reserve": lambda: [eg.Reserve("spinning", 20)],
    "ceiling": lambda: [eg.PriceCap(400), *(eg.Consumer(f"huge{k}", k, load=100) for k in range(9))],
    "region": lambda: [eg.CarbonMarket(price=20), eg.RegionalCarbon("0 1 2")],
    "subclass": lambda: [Taxed(f"taxed{k}", k, 10.0, 20.0 + k) for k in range(3)],
    "meddler": lambda: [Meddler()],
}


def market(seed, horizon="weights", extra="nothing", side=3):
    rng, periods = np.random.default_rng(seed), HORIZONS[horizon]()
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).to_directed()
    grid.remove_edges_from([(a, b) for a, b in grid.edges if a > b])

    def number(low, high, series=0.3):
        return rng.uniform(low, high, len(periods)) if rng.random() < series else rng.uniform(low, high)

    def some(share, **fields):
        return fields if rng.random() < share else {}

    for _, _, line in grid.edges(data=True):
        line |= some(0.9, reactance=rng.uniform(1e-3, 2e-3)) | some(0.8, capacity=number(20, 60))
        line |= some(0.2, shift=number(0, 0.002)) | some(0.2, efficiency=0.98, marginal_cost=number(0, 1))
        if "reactance" in line:
            line |= some(0.5, min_angle_difference=-rng.uniform(0.03, 0.1), max_angle_difference=0.06)
        line |= some(0.1 * (horizon == "years"), first_year=2035)

    def generator(name, ramps=0.3):
        fields = some(0.7, cost_slope=number(0.1, 0.3, 0)) | some(0.3, emission_rate=number(0.2, 1, 0))
        fields |= some(ramps, ramp_up=rng.uniform(0.1, 0.3), ramp_down=rng.uniform(0.3, 1.5))
        fields |= some(0.15, subsidy=number(1, 5), constant_cost=7.0) | some(
            0.15, min_output=0.1, max_intake=0.2
        )
        return eg.Generator(name, int(rng.integers(side**2)), number(30, 60), number(5, 60, 0), **fields)

    parts = [generator(f"g{k}", ramps=1 if k == 2 else 0.3) for k in range(12)]
    parts += [
        eg.Firm(f"f{k}", [generator(name) for name in (f"{k}", f"it's [{k}]", f"p {k}")]) for k in range(3)
    ]
    parts += [eg.Consumer(f"c{k}", k, intercept=number(90, 200), slope=number(1, 3)) for k in range(side**2)]
    parts += [eg.Consumer(f"load{k}", k, load=number(1, 5)) for k in range(4)]
    parts += [
        eg.Consumer(f"e{k}", k, load=number(3, 9, 0), reference_price=40, elasticity=0.3) for k in range(3)
    ]
    parts += [
        eg.Importer(f"i{k}", k, number(-3, 3, 0), reference_price=30, elasticity=k // 2) for k in range(4)
    ]
    return eg.Equilibrium([eg.EnergyMarket(grid), *parts, *EXTRAS[extra]()], periods)


@pytest.fixture(autouse=True)
def even_in_pairs(monkeypatch):
    monkeypatch.setattr(alike, "FEWEST", 2)


def members(problem):
    return {statement.owner for statement in problem.statements if statement.member}


def assert_same_problem(model):
    (_, ours), (_, theirs) = model._build(together=True), model._build()
    for problem in (ours, theirs):
        problem.memo["labels"] = [problem.label(i) for i in range(problem.size)]
        problem.memo["entries"] = sorted((e.owner, e.name, len(e.rows)) for e in problem.entries)
    assert ours.memo == theirs.memo and ours.players == theirs.players
    assert abs(ours.mcp.matrix - theirs.mcp.matrix).max() < 1e-10
    for name in ("offset", "lower", "upper"):
        assert getattr(ours.mcp, name) == pytest.approx(getattr(theirs.mcp, name), rel=1e-12)
    assert ours.start.tolist() == theirs.start.tolist()
    return ours


@pytest.mark.parametrize(("seed", "horizon"), list(enumerate(HORIZONS)))
@pytest.mark.parametrize("side", [3, 6])
def test_the_problem_is_the_same(seed, horizon, side):
    problem = assert_same_problem(market(seed, horizon, side=side))
    assert (len(members(problem)) > 15) == (horizon not in ("years", "states"))


def test_a_set_of_trades_gives_each_line_s_own_only_on_request():
    def trades(world, problem):
        z = np.random.default_rng(0).normal(size=problem.size)
        levels, entries = problem.game.functions(z), problem.entries_of(Role.TRADE)
        energy = [entry for entry in entries if entry.source.market == "energy"]
        assert [entry.source for entry in energy] == world.trades["energy"]
        return sorted((e.owner, e.source.place, *levels[e.span].round(9)) for e in energy)

    model = market(3, side=6)
    world, problem = model._build(together=True)
    model._solution(world, problem, solve_problem(problem))
    sets = [trade for trade in world.trades.in_sets("energy") if isinstance(trade, TradeSet)]
    assert sets and not any("each" in vars(trade) for trade in sets)
    assert trades(world, problem) == trades(*model._build())


def test_so_it_is_where_loops_stand_for_angles():
    model = market(7, "years", side=6)
    grid = model.parts[0].grid
    lines = tuple(replace(line, reactance=line.reactance or 1e-3) for line in grid.lines)
    model = eg.Equilibrium([eg.EnergyMarket(replace(grid, lines=lines)), *model.parts[1:]], model.periods)
    assert "angle" not in [family.name for family in assert_same_problem(model).families]


@pytest.mark.parametrize(("seed", "extra"), list(enumerate(EXTRAS)))
def test_the_solution_is_the_same(seed, extra, monkeypatch):
    model = market(seed, extra=extra)
    assert len(members(assert_same_problem(model))) > 0 or extra == "reserve"
    ours = model.solve()
    monkeypatch.setattr(alike, "FEWEST", 10**9)
    theirs = model.solve(start=ours)
    assert (ours.status, ours.notes) == (theirs.status, theirs.notes)
    for kind in ("tables", "records"):
        assert list(getattr(ours, kind)) == list(getattr(theirs, kind))
        for name, table in getattr(ours, kind).items():
            pd.testing.assert_frame_equal(table, getattr(theirs, kind)[name], atol=1e-5)
    for kind in ("values", "shadow_prices"):
        assert {a: list(own) for a, own in getattr(ours, kind).items()} == {
            a: list(own) for a, own in getattr(theirs, kind).items()
        }
    assert dict(ours.welfare) == pytest.approx(dict(theirs.welfare))


def test_a_plain_solve_has_nobody_declare_again(monkeypatch):
    built, build = [], eg.Equilibrium._build
    monkeypatch.setattr(eg.Equilibrium, "_build", lambda *a, **k: built.append(build(*a, **k)) or built[-1])
    solution = market(0, extra="cap").solve()
    assert solution.summary() and solution["g0"] and solution.shadow_price("g2", "generator[g2].ramp_up").size
    ((world, problem),) = built
    assert len(members(problem)) > 15 and not world.registry.cache.alone


def test_a_users_class_declares_on_its_own(monkeypatch):
    assert not {"firm taxed0", "firm taxed1"} & members(market(0, extra="subclass")._build(together=True)[1])
    plants = [eg.Generator(f"g{k}", capacity=10, marginal_cost=k + 1) for k in range(4)]
    model = eg.Equilibrium([eg.EnergyMarket(), *plants, eg.Consumer("c", load=25)])
    assert model.solve().prices.iloc[0, 0] == pytest.approx(3)
    operate = eg.Generator.operate

    def dearer(self, b, world, conduct):
        return operate(self, b, world, conduct) + world.total(b.output, 0.5 * (self.name == "g2"))

    monkeypatch.setattr(eg.Generator, "operate", dearer)
    assert model.solve().prices.iloc[0, 0] == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"node": "nowhere"}, 'firm g2: "nowhere" is not a place'),
        ({"capacity": [1, 2, 3]}, "generator g2: capacity has 3 values for 2 periods"),
        ({"first_year": 2030}, "generator g2: it has a first_year"),
    ],
)
def test_a_mistake_names_its_agent(changes, message):
    plants = [eg.Generator(f"g{k}", "node", 10, k + 1) for k in range(4)]
    plants[2:] = [replace(plant, **changes) for plant in plants[2:]]
    with pytest.raises(eg.InputError, match=message):
        eg.Equilibrium([eg.EnergyMarket(), *plants, eg.Consumer("c", load=25)], 2).solve()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 3])
def test_a_shift_alone_can_break_a_limit_on_angles(count):
    """With no reactance the ends differ by the shift, 0.1, whatever the flow. That exceeds the limit."""
    grid = nx.DiGraph()
    for k in range(count):
        limits = {"capacity": 5.0 + k, "reverse_capacity": np.inf, "max_angle_difference": 0.05}
        grid.add_edge(0, k + 1, reactance=0.0, shift=0.1, **limits)
    parts = [eg.EnergyMarket(grid), eg.Generator("g", 0, 10, 5), eg.Consumer("c", 1, load=1)]
    with pytest.raises(eg.NoEquilibrium):
        eg.Equilibrium(parts).solve()

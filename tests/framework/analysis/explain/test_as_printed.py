"""What `explain` prints, parsed and evaluated at a random point, against what is compiled."""

import re
from collections import defaultdict
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.reading import Role
from equigrid.framework.routes.equivalent import QP, find_qp
from tests.helpers.markets import random_market
from tests.helpers.printed import Reading, as_text, formulas, parse


@dataclass(frozen=True)
class Tariff(eg.Agent):
    name: str

    def declare(self, b, world):
        b.rate = pyo.Var()
        b.rule = pyo.Constraint(expr=b.rate == 5)


@dataclass(frozen=True)
class Home(eg.Agent):
    """Builds panels, and pays a tariff on what it takes from the grid."""

    name: str
    node: str | None
    sun: float

    def declare(self, b, world):
        b.pv, b.take = pyo.Var(bounds=(0, 10)), pyo.Var(world.periods, bounds=(0, None))
        net = 10 - world.by_period(b.pv) * self.sun
        b.meter = pyo.Constraint(world.periods, expr=b.take >= net)
        world.energy.buy(net, at=self.node)
        world.receive(-world["dso"].rate * world.total(b.take))
        b.cost = pyo.Objective(expr=2 * b.pv**2)


@dataclass(frozen=True)
class Works(eg.Agent):
    """Buys power, and is bound by some of many kinds of rule that tie periods together."""

    name: str
    node: str | None
    worth: float
    shape: float
    rules: tuple[str, ...]

    def declare(self, b, world):
        periods, last = world.periods, len(world.periods) - 1
        x = b.use = pyo.Var(periods, bounds=lambda _, t: (0, None if t % 3 == 1 else 5 + self.shape[t]))
        world.energy.buy(x, at=self.node)
        by_period = {
            "weekly": lambda t: x[t] + (x[t - 1] if t % 7 == 3 else 0) <= 9,
            "lagged": lambda t: x[t] <= 2 * x[t - 2] + self.shape[t - 1] if t > 1 else pyo.Constraint.Skip,
            "cyclic": lambda t: x[t] - self.shape[t] * x[(t + 1) % (last + 1)] <= 3,
            "anchored": lambda t: x[t] <= 3 * x[0] + 1,
            "stock": lambda t: sum(x[k] for k in range(t + 1)) <= 4 * self.worth,
            "share": lambda t: x[t] <= 0.3 * world.total(x) + 1,
            "computed": lambda t: float(np.sqrt(1 + t)) * x[t] <= 7 + t % 2,
            "rest": lambda t: (1 - self.shape[t]) * x[t] <= 4 if self.shape[t] != 1 else x[t] <= 8,
        }
        for name in by_period.keys() & set(self.rules):
            b.add_component(name, pyo.Constraint(periods, rule=lambda _, t, name=name: by_period[name](t)))
        if "order" in self.rules:
            b.order = pyo.Constraint(expr=sum(x[t] for t in periods if t % 2 == 0) + x[last] >= 1)
        payoffs = {
            "smooth": lambda: -sum((x[t] - x[t - 1]) ** 2 for t in periods if t),
            "joy": lambda: world.total(pyo.log(1 + x), self.shape),
            "bulk": lambda: -(world.total(x, self.shape) ** 2) / 1000,
            "root": lambda: self.worth * pyo.sqrt(1 + world.total(x)),
        }
        extra = sum(payoffs[name]() for name in self.rules if name in payoffs)
        b.payoff = pyo.Objective(expr=world.total(x, self.worth) + extra, sense=pyo.maximize)


@dataclass(frozen=True)
class Planner(eg.Agent):
    """Dislikes the square of what all the works use together."""

    name: str
    whom: tuple[str, ...]

    def declare(self, b, world):
        b.curb = pyo.Var(world.periods)
        used = sum(world[name].use for name in self.whom)
        b.loss = pyo.Objective(expr=world.total((used - b.curb) ** 2))


RULES = [
    "weekly",
    "lagged",
    "cyclic",
    "anchored",
    "stock",
    "share",
    "computed",
    "rest",
    "order",
    "smooth",
    "joy",
    "bulk",
    "root",
]


def series(rng, count, high=1.0):
    """Shares that differ, that are equal, or that are 0 or 1 in some periods."""
    values = rng.uniform(0.1, 0.9, count).round(3)
    special = np.where(rng.random(count) < 0.6, rng.choice([0.0, 1.0], count), values)
    return (
        high
        * [values, np.full(count, values[0]), special, special, np.roll(np.arange(count) == 0, 2) * 1.0][
            rng.integers(5)
        ]
    )


def mixed_market(seed, count):
    rng = np.random.default_rng(seed)
    if seed % 2:
        base = random_market(seed, ["nodal", "system"][seed % 4 == 3], count)
        parts, periods, nodes = (
            [p for p in base.parts if not isinstance(p, eg.CarbonMarket)],
            base.periods,
            list("abcd"),
        )
    else:
        periods, nodes = (
            eg.Periods(count, rng.choice([1, 2]), [None, 1 + series(rng, count, 9)][rng.integers(2)]),
            [None],
        )
        parts = [eg.EnergyMarket(), eg.Consumer("town", intercept=90 + series(rng, count, 50), slope=0.5)]

    def node():
        return nodes[rng.integers(len(nodes))]

    def maybe(value):
        return value if rng.random() < 0.6 else None

    plants = [
        eg.Generator(
            f"plant{i}",
            node(),
            50,
            series(rng, count, 30),
            technology=rng.choice(["old", "new"]).item(),
            availability=series(rng, count),
            emission_rate=series(rng, count),
            min_output=rng.choice([0, 0.2]),
            ramp_up=maybe(0.1 + series(rng, count)),
            investment_cost=maybe(900.0),
            subsidy=rng.choice([0, 3]),
        )
        for i in range(3)
    ]
    stores = [
        eg.Storage(
            f"store{i}",
            node(),
            10,
            40,
            inflow=series(rng, count, 4),
            initial_level=maybe(5.0),
            charge_capacity=8,
            charge_efficiency=np.maximum(series(rng, count), 0.5),
            standing_loss=series(rng, count, 0.01),
            investment_cost=maybe(700.0),
            technology="new",
        )
        for i in range(2)
    ]
    works = [
        Works(
            f"works{i}",
            node(),
            40 + i,
            series(rng, count),
            tuple(rng.choice(RULES, 4, replace=False).tolist()),
        )
        for i in range(2)
    ]
    parts += [
        eg.CarbonMarket(price=rng.choice([0, 20]), cap=maybe(500.0)),
        eg.Firm("big", [*plants[:2], stores[0]], "cournot", maybe("new")),
        eg.Firm("small", [plants[2], stores[1]], rng.choice([0, 0.5]).item()),
        eg.Consumer("mill", node(), load=series(rng, count, 10)),
        *works,
    ]
    if seed % 3:
        homes = (Home(f"home{i}", node(), series(rng, count)) for i in range(2))
        parts += [Tariff("dso"), *homes, Planner("mayor", ("works0", "works1"))]
    return eg.Equilibrium(parts, periods)


def stated_conditions(reading, lines):
    """For each unknown, the function and the bounds that are printed, and the scope to read them in."""
    by_name, claims, stated = defaultdict(list), defaultdict(list), {}
    for (name, items, period), position in reading.unknowns.items():
        by_name[name].append((items, period, position))
    for _, formula, scope in (line for line in lines if line[0]):
        left, _, right = formula.partition(" ⟂ ")
        sides = re.split(" [≤≥=] ", left.removesuffix(" free"))
        unknown = sides[-1] if right else sides[0]
        parts = {"body": right[:-4]} if right else {"lower": sides[1], "upper": sides[1]}
        parts |= {"lower" if " ≤ " in left else "upper": sides[0]} if right and len(sides) > 1 else {}
        name, indices = parse(unknown)[0][2][0][0][1:]
        letters = [index for index in indices if index != "t"]
        if is_rent := name.endswith(".upper"):
            name = name[2:-6]
            parts = {"upper": f"{right[:-4]} + {name}{unknown.partition('.upper')[2]}"}
        when, whom = re.search("t = ([^;]*)", scope), re.search("for (.*)", scope)
        lacking = re.search("none in period ([^;]*)", scope)
        rank = (bool(when), bool(whom) and whom[1] != "the rest")
        parts = {part: parse(text) for part, text in parts.items()}
        for items, period, position in by_name[name]:
            kinds = [reading.kinds[letter[0]] for letter in letters]
            if len(items) != len(letters) or any(
                i not in reading.items[k] for i, k in zip(items, kinds, strict=True)
            ):
                continue
            if rank[1] and not any(fnmatchcase("/".join(items), each) for each in whom[1].split(", ")):
                continue
            if (when and period not in reading.periods_in(when[1])) or (
                lacking and period in reading.periods_in(lacking[1])
            ):
                continue
            claims[position, is_rent].append(
                (rank, parts, reading.scope_of(reading.owners[position], letters, items, period))
            )
    for (position, is_rent), lines_for_it in sorted(claims.items()):
        ranks = [rank for rank, _, _ in lines_for_it]
        assert ranks.count(max(ranks)) == 1, f"{reading.problem.label(position)} is printed in two forms"
        _, parts, scope = lines_for_it[ranks.index(max(ranks))]
        if not is_rent:
            stated[position] = dict(parts), scope
        elif ".upper" in str(stated[position][0].get("body")):
            stated[position][0].update(parts)
    return stated


def check_conditions(reading, lines, z):
    problem, stated = reading.problem, stated_conditions(reading, lines)
    assert sorted(stated) == list(range(problem.size))
    written = problem.among("variable") & (problem.game.decider == NOBODY)
    written[problem.game.exposures[2]] = False
    hours = np.where(written, 1, np.concatenate([family.weight for family in problem.families]))
    compiled = {
        "body": problem.mcp.function(z) / hours,
        "lower": problem.mcp.lower,
        "upper": problem.mcp.upper,
    }
    exact = 0
    for position, (parts, scope) in stated.items():
        for part, values in compiled.items():
            label = f"{part} of {problem.label(position)}"
            if part not in parts:
                assert (
                    np.isinf(values[position]) or problem.mcp.lower[position] == problem.mcp.upper[position]
                ), label
                continue
            printed, expected = reading.value(parts[part], z, scope), values[position]
            exact += part == "body" and reading.vague is None
            if reading.vague is not None:  # The rest must still be right: move only what has no κ beside it.
                other = 1.1 * z
                other[reading.vague] = z[reading.vague]
                printed -= reading.value(parts[part], other, scope)
                expected = (expected - problem.mcp.function(other)[position] / hours[position]) * (
                    part == "body"
                )
            assert printed == approx(expected, rel=1e-5, abs=1e-4), label
    return exact


def check_payoffs(reading, z):
    problem, game = reading.problem, reading.problem.game
    money, payoffs = game.weight * np.append(z, 1)[game.partner] * game.functions(z), defaultdict(float)
    for entry in problem.entries:
        if entry.role not in (Role.CONSTRAINT, Role.CONDITION, Role.EXPOSURE):
            payoffs[entry.owner] += money[entry.span].sum()
    for kind, section in re.findall(r"^([\w ]+).*\n-+\n\n  Problem\n((?:.+\n)+)", reading.text, re.MULTILINE):
        aims = {whom: aim[9:] for _, aim, whom in formulas(section) if aim.startswith("maximise")}
        for agent in (a for a in reading.model.agents if a.kind == kind.lower() and a.label in payoffs):
            whom = next(
                (w for w in aims if agent.name in w[4:].split(", ")), "" if "" in aims else "for the rest"
            )
            printed = reading.value(parse(aims[whom]), z, reading.scope_of(agent))
            assert reading.vague is not None or printed == approx(payoffs[agent.label], rel=1e-5), agent.label


def check_programme(reading, lines, z):
    """Its objective is −x·(c + ½·Px), and c + ½·Px is the weighted conditions at x/2 with no multipliers."""
    if isinstance(qp := find_qp(reading.problem), QP):
        z, free = z.copy(), reading.problem.mcp.lower < reading.problem.mcp.upper
        z[~free] = reading.problem.mcp.lower[~free]
        half = z.copy()
        half[qp.decisions], half[qp.multipliers] = z[qp.decisions] / 2, 0
        weights = qp.weight[qp.decisions] / np.median(np.abs(qp.weight[qp.decisions]))
        expected = -z[qp.decisions] @ (weights * reading.problem.mcp.function(half)[qp.decisions])
        printed = reading.value(parse(lines[-1][1][9:]), z, {})
        assert reading.vague is not None or printed == approx(expected, rel=1e-5)


def check(model, latex=False):
    """The share of the conditions that were compared in full."""
    reading = Reading(model, model.explain())
    lines = as_text(model.explain(format="latex")) if latex else formulas(reading.text)
    z = np.random.default_rng(1).uniform(0.5, 2, reading.problem.size)
    assert [(number, scope) for number, _, scope in lines] == [(n, s) for n, _, s in formulas(reading.text)]
    check_payoffs(reading, z)
    check_programme(reading, lines, z)
    return check_conditions(reading, lines, z) / (reading.problem.mcp.lower < reading.problem.mcp.upper).sum()


HORIZONS = [1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 6, 8, 9, 12, 13, 24, 7, 30]


@pytest.mark.parametrize(("seed", "count"), list(enumerate(HORIZONS)))
def test_the_printed_conditions_are_the_compiled_ones(seed, count):
    assert check(mixed_market(seed, count), latex=seed % 5 == 0) > 0.8


@pytest.mark.parametrize("case", ["starter", "investment", "carbon-leakage"])
def test_the_built_in_cases(case):
    assert check(eg.read_case(case).model()) == approx(1, abs=0.05)


@pytest.mark.parametrize("count", [2, 3, 5, 16])
def test_every_rule_of_a_users_agent(count):
    for rules in zip(RULES, [*RULES[1:], RULES[0]], strict=True):
        shape = series(np.random.default_rng(len(rules[0])), count)
        check(eg.Equilibrium([eg.EnergyMarket(), Works("works0", None, 40, shape, rules)], count))


@pytest.mark.parametrize(
    "sun", [[1, 0], [1, 0, 0], [0, 1, 1, 0], [0, 0.3, 0.8, 0], [0] * 20 + [0.5] + [0] * 9]
)
def test_a_series_with_zeros_gives_one_form_and_no_doubled_term(sun):
    model = eg.Equilibrium([eg.EnergyMarket(), Tariff("dso"), Home("roof", None, sun)], len(sun))
    lines = formulas(model.explain("roof"))
    assert lines[0][1].count("take[") == 1
    assert [formula for _, formula, _ in lines if formula.startswith("0 ≤ λ_meter")] == [
        "0 ≤ λ_meter[h,t] ⟂ −10 + sun[h,t]·pv[h] + take[h,t] ≥ 0"
    ]
    assert check(model) == 1


def designs(nodes):
    """Built-in designs and users' own, for the plants of `mixed_market`."""
    return {
        "reserves": [
            eg.Reserve("fast", 5, shortage_price=900),
            eg.Reserve("slow", 4, hours=2),
            eg.Reserve("foot", 3, direction="down"),
            eg.Offer("slow", "plant0", 0.3, cost=2),
            eg.Offer("slow", "plant2", 0.2, cost=1),
            eg.Offer("slow", "store*", 0.5),
        ],
        "capacity": [eg.CapacityMarket("firmness", intercept=9000, slope=20), eg.Offer("firmness", "*", 0.9)],
        "contracts": [
            eg.Contract("cfd", "small", 45, plant="plant2"),
            eg.Contract("floor", "big", 35, plant="plant0", kind="floor"),
            eg.Contract("forward", "big", 40, quantity=7, node=nodes[0], buyer="mill"),
        ],
    }


@pytest.mark.parametrize(
    ("name", "seed", "count"),
    [("reserves", 3, 2), ("reserves", 6, 3), ("reserves", 9, 4), ("capacity", 3, 2), ("contracts", 0, 1)],
)
def test_designs_on_mixed_markets(name, seed, count):
    model = mixed_market(seed, count)
    parts = [*model.parts, *designs(model.parts[0].places)[name]]
    assert check(eg.Equilibrium(parts, model.periods), latex=seed == 3) > 0.8


@pytest.mark.parametrize("name", ["inertia", "green_certificates", "network_tariff", "owned_electrolyser"])
def test_users_designs_on_a_case(name):
    case = eg.read_case("starter").with_changes(scenario="cournot")
    assert check(case.with_parts(Path(__file__).parents[4] / "examples" / f"{name}.py").model()) == 1


@pytest.mark.parametrize(
    "design",
    [
        eg.Contract("floor", "ember", 60, plant="ccgt", kind="floor"),
        eg.Contract("forward", "fjord", 40, quantity=50, node="south", buyer="city"),
        eg.ZonalPricing({"north": "all", "south": "all"}),
        eg.ZonalPricing({"north": "all", "south": "all"}, redispatch="market"),
        eg.RegionalCarbon("south", border_rate=0.4),
        eg.PriceCap(300),
    ],
    ids=lambda design: design.label,
)
def test_built_in_designs_on_a_grid(design):
    assert check(eg.read_case("starter").with_parts([design]).model()) == 1


def test_designs_take_no_more_lines_for_more_plants():
    def model(count):
        plants = [eg.Generator(f"g{i}", None, 10 + i, 5 + i) for i in range(count)]
        parts = [
            eg.EnergyMarket(),
            eg.Firm("big", plants, "cournot"),
            eg.Consumer("town", intercept=99, slope=1),
            eg.Reserve("fast", 5),
            eg.Reserve("slow", 5),
            *(eg.Offer(market, p.name, 1 / p.capacity) for p in plants for market in ("fast", "slow")),
            *(eg.Contract(f"on {p.name}", "big", 30 + p.capacity, plant=p.name) for p in plants[1:]),
        ]
        return eg.Equilibrium(parts)

    few, many = (formulas(model(count).explain("big")) for count in (3, 14))
    assert len(few) == len(many)
    assert "0 ≤ held[g,r,t] ⟂ −reserve_price[r,t] + λ_held.upper[g,r,t] + λ_room_up[g,t] ≥ 0" in str(many)
    assert "Σ[c: plant(c)=g] strike[c]" in str(many)
    assert check(model(14)) == 1

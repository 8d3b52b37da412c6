"""What `explain` prints for blocks, years, states and risk, read by its key, against what is compiled."""

import operator
import re
import shutil
import subprocess
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.reading import PAYOFF, Role
from tests.helpers.printed import Reading, formulas, parse

COLUMNS = {"y": "year", "s": "state", "b": "block", "h": "period"}


class StructuredReading(Reading):
    """A period is a number, and a year or a state is its label."""

    def __post_init__(self):
        horizon = self.horizon = self.model.periods
        self.rows = [horizon.labels_of(t) for t in range(len(horizon))]
        self.years = sorted({row.get("year") for row in self.rows})
        self.own = [by[0] for by in horizon.structure]
        super().__post_init__()
        self.kinds = {letter: kind for letter, kind in self.kinds.items() if letter not in self.own}
        if position := self.unknowns.pop(("base_price", ("hedge",), None), None):
            self.unknowns["hedge_price", ("base",), None] = position
        self.payoffs, self.step = {}, cache(self._step)
        self.data["repeats", ()] = horizon.given_weight / horizon.duration
        if horizon.year is not None:
            self._read_years()

    def _read_years(self):
        rate, year = self.horizon.discount_rate, self.horizon.year
        spans = dict(
            zip(self.years, map(range, self.years, [*self.years[1:], self.horizon.end]), strict=True)
        )
        worth = {y: sum((1 + rate) ** (self.years[0] - each) for each in spans[y]) for y in spans}
        self.data["discount", ()] = np.array([worth[y] for y in year])
        self.data["calendar_years", ()] = np.array([len(spans[y]) for y in year])
        for name, fields in self.fields.items():
            life, last = fields.get("life") or 999, fields.get("last_year") or 9999
            paid = [sum(worth[y] for y in spans if v <= y < v + life) for v in year]
            self.data["years_paid", (name,)] = np.array(paid)
            self.data["in_service", (name,)] = 1.0 * (year <= last)

    def _moment(self, family, keys):
        if family.periods:
            del keys[: family.name.endswith("ceiling")]  # the only one of its sort has no index
            return keys.pop()
        del keys[: family.name.startswith("cycle")]
        columns = family.grouping.columns if family.grouping else ["state"] * (keys[-1:] in self._states)
        return tuple((column[0], keys.pop()) for column in columns[::-1])[::-1] or None

    @property
    def _states(self):
        return [[state] for state in self.horizon.probability]

    def _step(self, word, t):
        """The periods that are `word` to t in any state."""
        found = set()
        for state in (
            [self.rows[t].get("state")] if self.rows[t].get("state") else self.horizon.probability or [0]
        ):
            year = [u for u, r in enumerate(self.rows) if r.get("year") == self.rows[t].get("year")]
            lived = [u for u in year if self.rows[u].get("state") in (None, "", state)]
            run = [u for u in lived if self.rows[u].get("block") == self.rows[t].get("block")]
            ends = {"first": run[0], "last": run[-1], "prior": lived[lived.index(run[0]) - 1]}
            ends["next"] = lived[(lived.index(run[-1]) + 1) % len(lived)]
            found.add(ends[word] if word in ends else run[(run.index(t) + word) % len(run)])
        return found.pop() if len(found) == 1 else None

    def at(self, word, scope):
        """The period, year or state that an index means, or None."""
        if word[0] == "‘":
            return int(word[1:-1]) if word[1:-1].isdigit() else word[1:-1]
        if word == "T" or word.isdigit():
            return self._period(word, scope)
        head, lag = re.fullmatch(r"(.*?)([+−]\d+)?", word).groups()
        name, _, inner = head.removesuffix(")").partition("(")
        value = scope[head] if not inner else self.at(inner, scope)
        if inner:
            value = self.rows[value][COLUMNS[name]] if name in COLUMNS else self.step(name, value)
        if not lag:
            return value
        if head[0] != "y":
            return self.step(int(lag.replace("−", "-")), value)
        place = self.years.index(value) + int(lag.replace("−", "-"))
        return self.years[place] if 0 <= place < len(self.years) else self.years[0] + 999 * (place or 1) * 9

    def holds(self, limit, scope):
        limit = limit.replace(" ", "")
        if found := re.fullmatch(r"(¬?)common\((.*)\)", limit):
            last = scope[found[2].split(",")[-1]]
            return (not (self.rows[last]["state"] if isinstance(last, int) else last)) != bool(found[1])
        left, sign, right = re.split("([=≠≤≥∈])", limit)
        if "," in left:
            return ",".join(f"‘{scope[letter]}’" for letter in left.split(",")) in right
        value = self.at(left, scope)
        if sign in "∈=" and re.search("[,…{]", right):
            spans = (
                [self.at(end, scope) for end in span.split("…")] for span in right.strip("{}").split(",")
            )
            return any(span[0] <= value <= span[-1] for span in spans)
        if left[0] == "s" and sign == "=" and value == "" and right[0] != "‘":
            return True
        test = {"=": operator.eq, "≠": operator.ne, "≤": operator.le, "≥": operator.ge}[sign]
        return test(value, self.at(right, scope))

    def _sum(self, terms, scope):
        total = 0.0
        for sign, sums, factors in terms:
            for values in product(*(self._values(letters.split(","), scope) for letters, _ in sums)):
                inner = scope | {letter: value for each in values for letter, value in each.items()}
                if all(self._counts(letters, limits, inner) for letters, limits in sums):
                    total += sign * self._product(factors, inner)
        return total

    def _values(self, letters, scope):
        if letters[0][0] not in self.own:
            return [{letters[0]: value} for value in self._range(letters[0])]
        keys = dict.fromkeys(tuple(row[COLUMNS[letter[0]]] for letter in letters) for row in self.rows)
        shared = [
            key for key in keys if key[-1] == "" and any(k[:-1] == key[:-1] != () and k[-1] for k in keys)
        ]
        return [dict(zip(letters, key, strict=True)) for key in keys if key != ("",) and key not in shared]

    def _counts(self, letters, limits, scope):
        if letters[0] in ("t", "σ", "τ", *self.own):
            return all(self.holds(limit, scope) for limit in filter(None, limits.split(", ")))
        return super()._counts(letters, limits, scope)

    def _symbol(self, name, indices, scope):
        labels = {
            f"‘{label}’": by[0] for row in self.rows for by, label in row.items() if by in ("year", "state")
        }
        timed = [
            i
            for i in indices
            if re.match(rf"([tστT{''.join(self.own)}]\b|\d|first|last|next|prior)", i) or i in labels
        ]
        items = tuple(self._item(index, scope) for index in indices[: len(indices) - len(timed)])
        when = [(labels.get(index, index[0]), self.at(index, scope)) for index in timed]
        if name in ("vintages", "λ_standing") and indices[0] == "g" and items[0] in self.items["investor"]:
            return None  # a plant and its investor have one name
        if when and when[0][0] in self.own:
            return self._of_group(name, items, dict(when))
        if when and when[0][1] is None:
            return None
        return self._of_period(name, items, when[0][1] if when else None)

    def _of_period(self, name, items, period):
        if (position := self.unknowns.get((name, items, period))) is not None:
            return self.z[position]
        values = self.data.get((name, items))
        assert values is None or period is not None or not np.ptp(values), f"{name} differs between periods"
        return None if values is None else float(values[period or 0] if np.ndim(values) else values)

    def _of_group(self, name, items, when):
        chances, state = self.horizon.probability, when.get("s")
        if name in ("probability", "risk_weight") and not state:
            return 1.0
        if name == "probability":
            return chances[state]
        if name in ("risk_weight", "payoff"):
            terms, scope = self.payoffs[name, items, state]
            return self._sum(terms, scope)
        for key in (when, when | {"s": ""} if state else when):
            if (position := self.unknowns.get((name, items, tuple(key.items())))) is not None:
                return self.z[position]
        if state == "" and (name, items) not in self.data:
            values = [self._of_group(name, items, when | {"s": each}) for each in chances]
            return None if None in values else np.dot(values, [*chances.values()])
        inside = [
            t for t, row in enumerate(self.rows) if all(row[COLUMNS[k]] in (v, "") for k, v in when.items())
        ]
        return self._of_period(name, items, inside[-1]) if inside and (name, items) in self.data else None


def chosen(reading, lines, names, scope):
    """The one line that holds for these items at a moment."""
    fitting = []
    for line, where in lines:
        parts = [part for part in where.split("; ") if part and part[0] != "∀"]
        whom = [part[4:].split(", ") for part in parts if part.startswith("for ") and part != "for the rest"]
        times = [part for part in parts if not part.startswith("for ")]
        limits = [re.split(r", (?=[^\d‘(T])", re.sub("^(only|none) where ", "", part)) for part in times]
        held = [all(reading.holds(limit, scope) for limit in each) for each in limits]
        if all(any(fnmatchcase(names, name) for name in each) for each in whom) and all(
            true != part.startswith("none") for true, part in zip(held, times, strict=True)
        ):
            fitting.append(((any("where" not in part for part in times), bool(whom)), line))
    best = [line for rank, line in fitting if rank == max(rank for rank, _ in fitting)]
    assert len(best) == 1, (names, scope, best)
    return best[0]


def check_payoffs(reading, z):
    """Each agent's objective. For one that fears risk, that is (1 − λ) × the mean + λ × CVaR."""
    problem = reading.problem
    money = problem.game.weight * np.append(z, 1)[problem.game.partner] * problem.game.functions(z)
    for kind, section in re.findall(r"^([\w ]+).*\n-+\n\n  Problem\n((?:.+\n)+)", reading.text, re.MULTILINE):
        lines = [(formula, where) for _, formula, where in formulas(section)]
        for agent in (a for a in reading.model.agents if a.kind == kind.lower()):
            scope, name = reading.scope_of(agent), str(agent.name)
            aim = chosen(reading, [(f[9:], w) for f, w in lines if f.startswith("maximise")], name, scope)
            for what, state in product(
                ("payoff", "risk_weight"), [*reading.horizon.probability] * ("CVaR" in aim)
            ):
                stated = [(f.partition(" = ")[2], w) for f, w in lines if f.startswith(f"{what}[")]
                given = scope | {"s": state}
                reading.payoffs[what, (name,), state] = parse(chosen(reading, stated, name, given)), given
            if "CVaR" not in aim or "conduct" not in aim:
                roles = (*PAYOFF, Role.MARKUP)
                expected = sum(
                    money[e.span].sum() for e in problem.entries_of(*roles) if e.owner == agent.label
                )
                mean = re.sub(r"CVaR\((payoff\[\w)\]\)", r"(Σ[s] probability[s]·\1,s])", aim)
                assert reading.value(parse(mean), z, scope) == approx(expected, rel=1e-5), agent.label


def check(model):
    """Gives the text, once every printed condition has been compared with the compiled one."""
    reading = StructuredReading(model, text := model.explain())
    assert "κ" not in text
    problem, z = reading.problem, np.random.default_rng(1).uniform(0.5, 2, reading.problem.size)
    check_payoffs(reading, z)
    by_name = {}
    for _, formula, where in (line for line in formulas(text) if line[0]):
        left, _, right = formula.partition(" ⟂ ")
        unknown = re.split(" [≤≥=] ", left.removesuffix(" free"))[-1 if right else 0]
        name, indices = parse(unknown)[0][2][0][0][1:]
        by_name.setdefault((name, len(indices)), []).append(((indices, right and parse(right[:-4])), where))
    tails = np.array(["tail_" in problem.family_at(i).name for i in range(problem.size)])
    written = problem.among("variable") & (problem.game.decider == NOBODY) & ~tails
    written[problem.game.exposures[2]] = False
    compiled = problem.mcp.function(z) / np.where(written, 1, problem.hours)
    for (name, items, moment), position in reading.unknowns.items():
        when = {"t": moment} if isinstance(moment, int) else dict(moment or ())
        owner = reading.owners[position].kind
        kinds = [
            ((indices, body), where)
            for (indices, body), where in by_name[name, len(items) + len(when)]
            if not items or (reading.kinds[indices[0]] == "investor") == (owner == "investor")
            if all(
                i in reading.items[reading.kinds[letter]] for i, letter in zip(items, indices, strict=False)
            )
        ]
        indices, body = chosen(reading, kinds, "/".join(items), when)
        scope = reading.scope_of(reading.owners[position], indices[: len(items)], items) | when
        if problem.mcp.lower[position] < problem.mcp.upper[position] or body:
            printed = reading.value(body, z, scope)
            assert printed == approx(compiled[position], rel=1e-5, abs=1e-4), problem.label(position)
    assert len(reading.unknowns) == problem.size
    return text


@dataclass(frozen=True)
class Works(eg.Agent):
    """Sizes a plant once, pays a fee on it by period, and has a quota in each year and state."""

    name: str
    fee: float
    risk_aversion: float
    risk_tail: float = 0.4

    def declare(self, b, world):
        groups = world.each("year", "state")
        b.size, b.use = pyo.Var(bounds=(0, None)), pyo.Var(world.periods, bounds=(0, None))
        b.limit = pyo.Constraint(world.periods, expr=b.use <= b.size)
        b.smooth = pyo.Constraint(world.periods, expr=b.use - b.use.previous(0) <= 3)
        used = world.total(b.use, per=groups)
        b.quota = pyo.Constraint(groups, rule=lambda _, *key: used[key if key[1:] else key[0]] <= 900)
        world.energy.buy(b.use)
        b.cost = pyo.Objective(expr=world.total(b.size, world.data(self).fee) - 80 * world.total(b.use))
        world.risk_averse(self.risk_aversion, self.risk_tail)


def horizon(blocks=0, years=(), states=0, hours=3, common=""):
    """`common` is the first `year`, the first `block` or the first `hour` of the first of those."""
    names = [f"w{i}" for i in range(states)]
    rows = []
    for state, (y, year), block, hour in product(
        names or [None], enumerate(years or [None]), range(blocks or 1), range(hours)
    ):
        shared = {"year": not y, "block": not (y or block), "hour": not (y or block or hour), "": False}[
            common
        ]
        rows.append((not shared, None if shared else state, year, f"d{block}", hour + 1))
    _, state, year, block, hour = zip(*sorted(dict.fromkeys(rows), key=lambda row: row[0]), strict=True)
    share = np.arange(1, (blocks or 1) + 1)
    weight = [8760 / hours * share[int(each[1:])] / share.sum() for each in block]
    chances = {name: 2 * (i + 1) / states / (states + 1) for i, name in enumerate(names)}
    return eg.Periods(
        hour, 2, weight, block=block if blocks else None, year=year if years else None,
        state=state if states else None, probability=chances or None, discount_rate=0.04 if years else 0,
    )  # fmt: skip


def market(periods, aversion=0.0, conduct=0, seasonal=False):
    rng, dated = np.random.default_rng(0), periods.year is not None

    def series(low, high):
        return rng.uniform(low, high, len(periods)).round(2)

    age = (periods.year - 2030) / 10 if dated else 0
    fear = {"risk_aversion": aversion, "risk_tail": 0.3}
    coal = eg.Generator(
        "coal", None, 50, series(20, 40), emission_rate=1, ramp_up=0.2, last_year=2035 if dated else None
    )
    new = [
        eg.Generator(
            name, availability=series(0.1, 1), investment_cost=9e4 - 1e4 * age, life=life if dated else None
        )
        for name, life in (("wind", 12), ("tide", None))
    ]
    store = eg.Storage("dam", None, 10, 400, charge_capacity=8, charge_efficiency=0.9, seasonal=seasonal)
    parts = [
        eg.EnergyMarket(),
        eg.CarbonMarket(price=5 + age, cap=2e5 - 5e4 * age, banking=dated),
        eg.Firm("old", [coal, new[0]], conduct, **fear),
        eg.Firm("new", [new[1], store], **fear),
        eg.Consumer("town", intercept=series(90, 140), slope=0.5),
        Works("mill", series(1, 9), aversion),
        *[eg.Hedge("base", traders="old new town", strike=40)] * bool(aversion),
    ]
    return eg.Equilibrium(parts, periods)


YEARS = (2030, 2035, 2045, 2050)
MODELS = {
    "blocks": ({"blocks": 3, "hours": 5}, {"seasonal": True}),
    "short blocks": ({"blocks": 2, "hours": 2, "years": YEARS[:2]}, {"seasonal": True, "conduct": 1}),
    "one period a year": ({"years": YEARS, "hours": 1}, {"conduct": 1}),
    "risk": ({"states": 3, "hours": 2}, {"aversion": 0.5, "conduct": 1}),
    "common hour": ({"states": 3, "common": "hour"}, {"aversion": 0.5}),
    "common block": ({"states": 2, "blocks": 3, "hours": 2, "common": "block"}, {"seasonal": True}),
    "common year": ({"states": 3, "years": YEARS[:3], "hours": 1, "common": "year"}, {"aversion": 0.5}),
    "all": ({"states": 2, "years": YEARS[:2], "blocks": 2, "hours": 1}, {"aversion": 1}),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_printed_conditions_are_the_compiled_ones(name):
    check(market(horizon(**MODELS[name][0]), **MODELS[name][1]))


def test_more_blocks_and_states_take_no_more_words():
    few, many = (
        [line[1:] for line in formulas(market(horizon(count, YEARS[:2], count), 0.5).explain("new"))]
        for count in (3, 5)
    )
    assert few == many


def test_a_price_by_year_and_risk_read_as_in_a_paper():
    text = market(horizon(0, YEARS[:2], 3, 2), 0.5).explain()
    assert "emission_rate[g]·carbon_price[y(t),s(t)]" in text
    assert "0 ≤ tail_share[f,s] ⟂ payoff[f,s] − tail_threshold[f] + λ_tail_share.upper[f,s] ≥ 0" in text
    assert "There is no equivalent QP" in text
    assert "weight[t] is the given weight × discount[y(t)] × probability[s(t)]" in " ".join(text.split())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_the_latex_compiles(tmp_path):
    (tmp_path / "a.tex").write_text(
        market(horizon(2, YEARS, 2, 2, "year"), 0.5).explain(format="latex"), "utf-8"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, capture_output=True)

"""The order of an explanation: each kind of agent's problem and conditions, then markets, then the QP."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce

from equigrid.errors import InputError, suggest
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.market import Market
from equigrid.framework.deriving.reading import Role
from equigrid.framework.explain.algebra import Kind, Polynomial, constant, of
from equigrid.framework.explain.lines import Line, Writer, merged, symbol_of
from equigrid.framework.explain.merging import union
from equigrid.framework.explain.programme import objective_of
from equigrid.framework.routes.clash import Clash
from equigrid.framework.routes.equivalent import find_qp
from equigrid.framework.text import listed

_ZERO = constant(0)
_PAYOFF = (Role.OBJECTIVE, Role.TRANSFER, Role.TRADE, Role.MARKUP)


@dataclass(frozen=True)
class Equation:
    """Formulas with the words and relations between them, such as `(0, "≤", x, "⟂", F, "≥", 0)`."""

    tokens: tuple[Polynomial | str, ...]
    scope: str = ""
    number: int | None = None


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


Block = Heading | Equation | str


@dataclass
class Document:
    """Collects the blocks, and numbers the conditions."""

    writer: Writer
    blocks: list[Block] = field(default_factory=list)
    numbers: defaultdict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    count: int = 0

    def compose(self, only: str | None) -> list[Block]:
        world, rows = self.writer.world, self.writer.rows
        members: defaultdict[str, list[int]] = defaultdict(list)
        for number, (_, positions) in enumerate(rows.members):
            members[rows.problem.family_at(positions[0]).owner].append(number)
        payoffs: defaultdict[str, list[int]] = defaultdict(list)
        for entry in rows.problem.entries:
            payoffs[entry.owner] += entry.rows if entry.role in _PAYOFF else ()
        groups: defaultdict[tuple[bool, str], list[Agent]] = defaultdict(list)
        for agent in _chosen(list(world.agents.values()), only):
            is_market = isinstance(agent, Market)
            groups[is_market, f"{agent.name.rpartition(' ')[2]} market" if is_market else agent.kind].append(
                agent
            )
        for (is_market, kind), agents in sorted(groups.items(), key=lambda group: group[0][0]):
            indexed = world.items.of_agent(agents[0].label)
            named = f": {_list([agent.name for agent in agents])}" if indexed else ""
            self.blocks.append(Heading(kind.capitalize() + named))
            families = self._families([number for agent in agents for number in members[agent.label]])
            if not is_market:
                self._problem([(agent.label, payoffs[agent.label]) for agent in agents], families)
            if {agent.label for agent in agents} & {s.owner for s in world.statements if s.breaks_ties}:
                self.blocks.append("Where the others are indifferent, their decisions go in its favour.")
            self._conditions(families, heading=not is_market)
        if only is None:
            self._programme()
        return self.blocks

    def _families(self, members: list[int]) -> list[list[Line]]:
        families: defaultdict[Polynomial, list[Line]] = defaultdict(list)
        for line in (line for member in members for line in self.writer.lines(member)):
            families[line.unknown].append(line)
        return sorted(map(merged, families.values()), key=lambda lines: symbol_of(lines[0]).kind)

    def _problem(self, payoffs: list[tuple[str, list[int]]], families: list[list[Line]]) -> None:
        writer, players = self.writer, [(owner, rows) for owner, rows in payoffs if rows]
        if not players:
            return
        self.blocks.append(Heading("Problem", 2))
        spelt = (writer.indexed(writer.rows.payoff(rows), owner) for owner, rows in players)
        aims = merged(Line(_ZERO, {"body": aim}, (i,)) for i, aim in enumerate(spelt))
        for aim in aims:
            names = [writer.world.agents[players[i][0]].name for i in aim.members]
            self.blocks.append(
                Equation(("maximise", aim.parts["body"]), f"for {_list(names)}" * (len(aims) > 1))
            )
        for lines in families:
            is_constraint = symbol_of(lines[0]).kind == Kind.MULTIPLIER
            for line in lines if is_constraint else _limits(lines):
                tokens = _constraint(line) if is_constraint else _within_limits(line)
                self.blocks.append(
                    Equation(tokens, self._scope(line, lines if is_constraint else _limits(lines)))
                )

    def _conditions(self, families: list[list[Line]], heading: bool) -> None:
        self.blocks += [Heading("Conditions", 2)] * (heading and bool(families))
        for lines in families:
            stated = set()
            for line in lines:
                for tokens in _complementarity(line):
                    if tokens in stated and (line.when or tokens[2] != line.unknown):
                        continue
                    stated.add(tokens)
                    self.count += 1
                    self.blocks.append(Equation(tokens, self._scope(line, lines), self.count))
                    for member in line.members:
                        self.numbers[member].append(self.count)

    def _scope(self, line: Line, variants: list[Line]) -> str:
        symbol, items, members = symbol_of(line), self.writer.world.items, self.writer.rows.members
        indices = [*symbol.index, *["t"] * (bool(symbol.time) and not line.when)]
        scope = [f"∀ {', '.join(indices)}"] * bool(indices) + [f"t = {line.when}"] * bool(line.when)
        if set(line.members) != {member for variant in variants for member in variant.members}:
            names = ["/".join(str(items.all[i].key) for i in members[m][0].items) for m in line.members]
            scope.append(f"for {_list(names)}")
        return "; ".join(scope)

    def _programme(self) -> None:
        self.blocks.append(Heading("The equivalent QP"))
        if isinstance(qp := find_qp(self.writer.problem), Clash):
            self.blocks += str(qp).splitlines()
            return
        member = self.writer.rows.member
        rows = sorted({number for m in set(member[qp.multipliers].tolist()) for number in self.numbers[m]})
        self.blocks.append(Equation(("maximise", reduce(union, objective_of(self.writer, qp), _ZERO))))
        listed = ", ".join(f"({number})" for number in rows)
        self.blocks.append(
            "subject to the bounds on the variables"
            + f", and to the right-hand sides of {listed}, with their left-hand sides as multipliers."
            * bool(rows)
        )
        if len(qp.floored) + len(qp.capped):
            self.blocks.append(
                "Where a price has a floor or ceiling other than 0, its row is missed at that price."
            )
        if len(qp.copies):
            self.blocks.append(
                "Where a row holds multipliers y, as −Ry, variables v take their place, at a cost of ½·vᵀRv."
            )


def _limits(lines: list[Line]) -> list[Line]:
    """The variants of a variable's bounds alone."""
    bare = (
        Line(v.unknown, {k: p for k, p in v.parts.items() if k != "body"}, v.members, v.when) for v in lines
    )
    variants = merged(line for line, whole in zip(bare, lines, strict=True) if whole.decided)
    usual = [line.parts for line in variants if not line.when]
    return [line for line in variants if not line.when or line.parts not in usual]


def _within_limits(line: Line) -> tuple[Polynomial | str, ...]:
    if "fixed" in line.parts:
        return line.unknown, "=", line.parts["fixed"]
    lower = (line.parts["lower"], "≤") if "lower" in line.parts else ()
    upper = ("≤", line.parts["upper"]) if "upper" in line.parts else ()
    return (*lower, line.unknown, *upper) if lower or upper else (line.unknown, "free")


def _constraint(line: Line) -> tuple[Polynomial | str, ...]:
    terms = line.parts["body"].terms
    uses = Polynomial(tuple(term for term in terms if term[1] < 0))
    relation = "≤" if "lower" in line.parts else "="
    return -uses, relation, Polynomial(tuple(term for term in terms if term[1] > 0)), ":", line.unknown


def _complementarity(line: Line) -> Iterator[tuple[Polynomial | str, ...]]:
    """As papers print it: an upper bound beside a lower one gets a multiplier, and a condition of its own."""
    parts, z = line.parts, line.unknown
    if "fixed" in parts:
        yield z, "=", parts["fixed"]
    elif "lower" in parts and "upper" in parts:
        symbol = symbol_of(line)
        rent = of(symbol._replace(kind=Kind.MULTIPLIER, name=f"{symbol.name}.upper"))
        yield parts["lower"], "≤", z, "⟂", parts["body"] + rent, "≥", _ZERO
        yield _ZERO, "≤", rent, "⟂", parts["upper"] + -z, "≥", _ZERO
    elif "lower" in parts:
        yield parts["lower"], "≤", z, "⟂", parts["body"], "≥", _ZERO
    elif "upper" in parts:
        yield parts["upper"], "≥", z, "⟂", parts["body"], "≤", _ZERO
    else:
        yield z, "free", "⟂", parts["body"], "=", _ZERO


def _chosen(agents: list[Agent], only: str | None) -> list[Agent]:
    chosen = [agent for agent in agents if only in (None, agent.label, str(agent.name))]
    if not chosen:
        raise InputError.at(
            "agent", f'none is called "{only}"', suggest(only, [agent.name for agent in agents])
        )
    return chosen


def _list(names: Sequence[object]) -> str:
    distinct = list(dict.fromkeys(map(str, names)))
    return listed(distinct, 4 if len(distinct) > 5 else 5)

"""A reader of what `explain` prints. It knows the key at the foot of the text, and the model's data."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np

import equigrid as eg
from equigrid.framework.declaring.world import World
from equigrid.framework.statements.changes import walk
from equigrid.framework.statements.conduct import conduct_parameter

_SYMBOL = re.compile(r"([^\W\d²½][\w.′@]*?)(?:\[([^\]]*)\]|(?![^\W²]|[.′@]))")
_NUMBER = re.compile(r"½|κ|\d+(\.\d+)?(e[+-]?\d+)?")


def parse(text):
    """A formula as a list of terms. A term is its sign, its sums, and its factors with their exponents."""
    terms, rest = _terms(text)
    assert not rest, (text, rest)
    return terms


def _terms(text):
    terms, sign, text = [], -1 if text[0] == "−" else 1, text.removeprefix("−")
    while True:
        sums, factors, power = [], [], 1
        while found := re.match(r"Σ\[(.′*(?:,.′*)*)(?:: ?(.*?))?\] ", text):
            sums.append((found[1], found[2] or ""))
            text = text[found.end() :]
        while True:
            base, text = _atom(text)
            exponent = ("number", 1)
            if text[:1] == "²":
                exponent, text = ("number", 2), text[1:]
            elif text[:1] == "^":
                exponent, text = _atom(text[1:])
            factors.append((base, exponent, power))
            if text[:1] not in ("·", "/"):
                break
            power, text = 1 if text[0] == "·" else -1, text[1:]
        terms.append((sign, sums, factors))
        if text[:3] not in (" + ", " − "):
            return terms, text
        sign, text = 1 if text[1] == "+" else -1, text[3:]


def _atom(text):
    if found := re.match(r"(\w*)\(", text):
        inner, rest = _terms(text[found.end() :])
        return ("call", found[1], inner), rest[1:]
    if found := _NUMBER.match(text):
        return ("number", {"½": 0.5, "κ": None}[found[0]] if found[0] in "½κ" else float(found[0])), text[
            found.end() :
        ]
    found = _SYMBOL.match(text)
    return ("symbol", found[1], found[2].split(",") if found[2] else []), text[found.end() :]


def as_text(latex):
    """The formulas of a LaTeX document, spelt as in the text, with their numbers and scopes."""
    words = {
        r"{\cdot}\allowbreak ": "·",
        r"\tfrac{1}{2}": "½",
        r"\kappa{}": "κ",
        r"\perp": "⟂",
        r"\text{ free}": "free",
    }
    words |= {
        r"\max\;": "maximise",
        r"\quad:": ":",
        r"\le": "≤",
        r"\ge": "≥",
        r"\tau{}": "τ",
        r"\sigma{}": "σ",
    }
    words |= {
        r"\dots{}": "…",
        r"\in\{": "∈⟨",
        r"\}": "⟩",
        r"\ensuremath{\forall}": "∀",
        r"\ensuremath{'}": "′",
        "~": " ",
        "{*}": "*",
    }
    lines = []
    for line in re.findall(r"^\\condition(\{\(.*|\{\}.*)", latex, re.MULTILINE):
        for command, word in words.items():
            line = line.replace(command, word)
        line = re.sub(r"`(.*?)'", r"‘\1’", line).replace("'", "′")
        line = re.sub(r"\\text(?:rm|it)\{([^{}‘]*)\}", lambda name: name[1].replace(" ", "_"), line)
        line = re.sub(r"\\lambda\^\{(.*?)\}", r"λ_\1", re.sub(r"\\textrm\{([^{}]*)\}", r"\1", line))
        line = re.sub(r"_\{([^{}]*)\}(\{\})?", r"[\1]", line.replace(r"\sum", "Σ")).replace("-", "−")
        line = re.sub(r"\\cdot10\^\{(−?)(\d+)\}", lambda e: f"e{'-' * len(e[1])}{e[2]}", line)
        while "^{" in line:
            line = re.sub(r"(?:\{\})?\^\{([^{}]*)\}", r"^(\1)", line)
        number, formula, scope = line[1:-1].split("}{")
        lines.append((number, formula.replace("⟨", "{").replace("⟩", "}"), scope))
    return lines


def formulas(text):
    """The formulas of a text, with their numbers and scopes."""
    found = re.findall(r"^(?: *(\(\d+\))| {6})  (.*?)(?:   (.*))?$", text, re.MULTILINE)
    return [tuple(line) for line in found]


class _Listening(World):
    """Notes the data that agents give names to."""

    def named(self, name, values, at=None, own=True):
        if isinstance(own, bool) and all(
            isinstance(value, float | int) for value in np.ravel(values).tolist()
        ):
            self.named_data.append((name, self.agents[self.declarer].name if own else None, at, values))
        return values


@dataclass
class Reading:
    """The value of formulas at a point. `vague` gathers the unknowns that stand beside a κ."""

    model: eg.Equilibrium
    text: str

    def __post_init__(self):
        self.problem, self.count = self.model.compile(), len(self.model.periods)
        key = re.search(r"Indices: (.*?)t period", " ".join(self.text.split()))[1]
        self.kinds = dict(re.findall(r"(\w) ([^,]*), ", key))
        self.holders = {str(part.name): part for agent in self.model.agents for part in walk(agent)}
        self.by_kind = {(type(p).kind, str(p.name)): p for agent in self.model.agents for p in walk(agent)}
        self.designs = {
            agent.name: agent
            for agent in self.model.agents
            if isinstance(agent, eg.Design) and any(each.name == agent.name for each in agent.companions())
        }
        self.plant_kinds = {kind for (kind, _), part in self.by_kind.items() if isinstance(part, eg.Plant)}
        self.parts = {
            str(agent.name): {str(part.name) for part in walk(agent)}
            for agent in self.model.agents
            if agent.kind == "firm"
        }
        self.items, self.data, self.unknowns, self.owners = defaultdict(set), {}, {}, {}
        self.fields = defaultdict(dict)
        self._read_data()
        for family in self.problem.families:
            self._read_unknowns(family)

    def _read_data(self):
        periods, world = self.model.periods, _Listening(self.model.agents, self.model.periods)
        self.data = {(name, ()): getattr(periods, name) for name in ("weight", "duration", "hours", "years")}
        for holder in (part for agent in self.model.agents for part in walk(agent)):
            is_alone = isinstance(holder, eg.Market) or holder.label == holder.name
            self.items[type(holder).kind].add(str(holder.name))
            self.fields[str(holder.name)] |= vars(holder)
            for field, value in vars(holder).items():
                value = conduct_parameter(value) if field == "conduct" else value
                if isinstance(value, float | int | np.ndarray):
                    field = f"{holder.name}_{field}" if field in ("floor", "ceiling", "quota") else field
                    index = () if is_alone else (str(holder.name),)
                    self.data[field, index] = self.data.get((field, ()), value) if is_alone else value
        self.places = {str(place) for place in self.holders["energy"].places}
        self.items["node"] = self.places
        world.named_data = []
        world.registry.declare_all(self.model._settled()[0].registry.regimes)
        for name, owner, at, values in world.named_data:
            index = (*[owner] * bool(owner), *[str(at)] * (at is not None and len(self.places) > 1))
            known = self.data.setdefault((name, index), values)
            self.data[name + "′" * (not np.all(known == values)), index] = values

    def _read_unknowns(self, family):
        agent = next(agent for agent in self.model.agents if agent.label == family.owner)
        name, index = family.name, () if agent.name == type(agent).kind else (str(agent.name),)
        design = self.designs.get(agent.name) if isinstance(agent, eg.Market) else None
        if design:
            name, index = f"{type(design).kind.removesuffix(' market')}_{name}", (agent.name,)
        elif isinstance(agent, eg.Market):
            prefix, _, last = agent.name.rpartition(" ")
            name, index = f"{last}_{name}", (prefix,) if prefix else ()
            self.items["market"] |= set(index)
        around = ""
        while part := re.fullmatch(r"'?([\w ]+)'?\['?(.*?)'?\]\.(.*)", name):
            if any(each is self.by_kind[part[1], part[2]] for each in walk(agent)):
                name, index = around + part[3], (part[2],)
            else:
                name, index = part[3], index + (part[2],) * (part[1] != part[2])
                around = part[1].replace(" ", "_") + "_"
        if part := re.fullmatch(r"(\w+)\[(.*)\](.*)", name):
            name, index = part[1] + part[3], index + (part[2],) * (len(self.places) > 1)
        for position, key in enumerate(family.keys, family.span.start):
            keys = [] if key is None else list(key) if isinstance(key, tuple) else [key]
            period = self._moment(family, keys)
            keys = tuple(str(k) for k in keys if {k} != self.places)
            self.items["key"] |= set(keys) - self.places - set(self.holders)
            self.unknowns["λ_" * (family.kind == "multiplier") + name, index + keys, period] = position
            self.owners[position] = agent

    def _moment(self, family, keys):
        return keys.pop() if family.periods else None

    def scope_of(self, agent, letters=(), items=(), period=None):
        firm = str(agent.name) if agent.kind == "firm" else None
        owner = {letter: str(agent.name) for letter, kind in self.kinds.items() if kind == agent.kind}
        return owner | dict(zip(letters, items, strict=True)) | {"t": period, "firm": firm}

    def value(self, terms, z, scope):
        self.z, self.vague, self.met = z, None, []
        return self._sum(terms, scope)

    def _sum(self, terms, scope):
        total = 0.0
        for sign, sums, factors in terms:
            for values in product(*(self._range(letter) for letter, _ in sums)):
                inner = scope | {letter: value for (letter, _), value in zip(sums, values, strict=True)}
                if all(self._counts(letter, limits, inner) for letter, limits in sums):
                    total += sign * self._product(factors, inner)
        return total

    def _range(self, letter):
        return range(self.count) if letter in "tστ" else sorted(self.items[self.kinds[letter[0]]])

    def _counts(self, letter, limits, scope):
        item, listed = scope[letter], re.search(r"∈\{(.*)\}", limits)
        if letter in "tστ":
            spans = (
                [[self._period(end, scope) for end in span.split("…")] for span in listed[1].split(",")]
                if listed
                else []
            )
            return not listed or any(span[0] <= item <= span[-1] for span in spans)
        if listed and f"‘{item}’" not in listed[1]:
            return False
        links = re.findall(r"(\w+\(.′*\))=([^,]*)", limits)
        if any(self._item(one, scope) != self._item(other, scope) for one, other in links):
            return False
        firm = next(
            (name for index, name in scope.items() if self.kinds.get(index) == "firm"), scope.get("firm")
        )
        return self.kinds[letter[0]] not in self.plant_kinds or not firm or item in self.parts[firm]

    def _product(self, factors, scope):
        first = len(self.met)
        symbols = {id(base): self._symbol(*base[1:], scope) for base, _, _ in factors if base[0] == "symbol"}
        if None in symbols.values() or any(symbols.get(id(base)) == 0 < power for base, _, power in factors):
            return 0.0
        value = 1.0
        for base, exponent, power in factors:
            number = symbols[id(base)] if base[0] == "symbol" else self._atom(base, scope)
            value *= number ** (self._atom(exponent, scope) * power)
        if "None" in str(factors):
            self.vague = [*(self.vague or ()), *self.met[first:]]
        return value

    def _atom(self, atom, scope):
        if atom[0] == "number":
            return 1.0 if atom[1] is None else atom[1]
        if atom[0] == "symbol":
            return self._symbol(*atom[1:], scope)
        return getattr(math, atom[1], float)(self._sum(atom[2], scope))

    def _period(self, time, scope):
        if time == "T" or time.isdigit():
            return self.count - 1 if time == "T" else int(time) - 1
        return scope[time[0]] + int(time[1:].replace("−", "-") or 0)

    def _item(self, index, scope):
        if found := re.fullmatch(r"(\w+)\((.*)\)", index):
            return str(self.fields[self._item(found[2], scope)][found[1]])
        return index[1:-1] if index[0] == "‘" else scope[index]

    def _symbol(self, name, indices, scope):
        timed = bool(indices and re.fullmatch(r"[tστT]([+−]\d+)?|\d+", indices[-1]))
        period = self._period(indices[-1], scope) if timed else None
        items = tuple(self._item(index, scope) for index in indices[: len(indices) - timed])
        if (position := self.unknowns.get((name, items, period))) is not None:
            self.met.append(position)
            return self.z[position]
        if (values := self.data.get((name, items))) is None or (timed and not 0 <= period < self.count):
            return None
        assert timed or not np.ptp(values), f"{name} differs between periods"
        return float(values[period or 0] if np.ndim(values) else values)

    def periods_in(self, words):
        spans = [[self._period(end, {}) for end in span.split("…")] for span in words.split(", ")]
        return {t for span in spans for t in range(span[0], span[-1] + 1)}

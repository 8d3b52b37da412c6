"""How lines with blocks, years and states are put for a reader, and what the key says of them."""

import re
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace

from equigrid.framework.analysis.explain.algebra import (
    OVER_TIME,
    Polynomial,
    Product,
    Symbol,
    split_sums,
    symbols,
    total,
)
from equigrid.framework.analysis.explain.document import Equation
from equigrid.framework.analysis.explain.lines import Writer
from equigrid.framework.statements.periods import Periods

_QUOTED = re.compile("(‘.*’)", re.DOTALL)


def tidied(equation: Equation, writer: Writer) -> Equation:
    """The same line with plainer letters for its sums: Σ[t: y(t)=y] x[y] for Σ[σ: y(σ)=y] x[y(σ)]."""
    terms = (term for part in equation.tokens if isinstance(part, Polynomial) for term in part.terms)
    names = (symbol.time for product, _ in terms for symbol in symbols(product))
    times = (name for name in names if name and writer.values.moments.times[name].axis == "t")
    taken = {letter for name in times for letter in re.findall(r"\b\w\b", name)}
    has_common = writer.values.moments.common.any().item()

    def plainer(product: Product, number: float) -> Polynomial:
        term = Polynomial(((product, number),))
        for marker in (marker for marker in split_sums(product)[0] if marker.period == OVER_TIME):
            if writer.values.limits.sums[marker.name][0] == "σ":
                term = _relettered(term, marker, taken, has_common)
        return term

    tokens = (t if isinstance(t, str) else total(plainer(*term) for term in t.terms) for t in equation.tokens)
    return replace(equation, tokens=tuple(tokens))


def _relettered(term: Polynomial, marker: Symbol, taken: Set[str], has_common: bool) -> Polynomial:
    letters, limits = marker.name.split(","), list(marker.index)
    known, free = {}, {}
    for limit in marker.index:
        found = re.fullmatch(r"((\w)(?:′|\(σ\)))=(\2|\2\(t\))", limit)
        if found and not (has_common and found[2] == "s"):
            known[found[1]] = found[3]
            if found[1] in letters and len(letters) > 1:
                letters.remove(found[1])
                limits.remove(limit)
    for letter in letters:
        if (plain := "t" if letter == "σ" else letter[0]) not in taken:
            free[letter] = plain

    def spelt(text: str, changes: dict[str, str]) -> str:
        parts = _QUOTED.split(text)
        for old, new in changes.items():
            parts[::2] = [part.replace(old, new) for part in parts[::2]]
        return "".join(parts)

    kept = tuple(spelt(limit, free if letters == ["σ"] else known | free) for limit in limits)
    sum_ = marker._replace(name=spelt(",".join(letters), free), index=kept)
    return term.respelt(lambda s: sum_ if s == marker else s._replace(time=spelt(s.time, known | free)))


def key_of_structure(horizon: Periods, used: Set[Symbol]) -> Iterator[str]:
    """What the indices mean, and how the weights are made."""
    if not horizon.structure:
        return
    words = " ".join(part for symbol in used for part in (symbol.name, symbol.time, *symbol.index))
    run, letters = _and(horizon.structure), _and([f"{by[0]}(t)" for by in horizon.structure])
    yield (
        f"Periods are numbered through all rows. Period t has the {run} {letters}, and h(t) is its label. "
        f"t−1 and t+1 go round within its {run}, so that first(t) follows last(t)."
        + " next(t) is the first period of the next block and prior(t) the last of the one before, going "
        "round within a year. A block is lived weight / duration = repeats times, by the weights as given."
        * ("next(" in words or "prior(" in words)
    )
    factors, meanings = ["the given weight"], []
    if horizon.year is not None and horizon.end is not None:
        factors.append("discount[y(t)]")
        first, rate = horizon.year.min(), horizon.discount_rate
        meanings.append(
            f"A listed year stands for the calendar_years up to the next, or to {horizon.end}. "
            f"discount[y] is the sum over those of {1 + rate:g}^−(year − {first}). "
            "y−1 is the listed year before y."
            + " years_paid[y] is the sum of discount over the years in which the vintage y stands, for years "
            "of 8,760 hours." * ("years_paid" in words)
        )
    if horizon.probability:
        factors.append("probability[s(t)]")
        meanings.append("What has no index t or s is chosen before the state is known.")
    if len(factors) > 1:
        whose = " or ".join(f"a {by}" for by in horizon.structure if by != "block")
        yield (
            f"weight[t] is {' × '.join(factors)}. {' '.join(meanings)} What belongs to {whose} is divided by "
            f"its own share of that weight, and so is in the money of the time."
        )
    if horizon.probability and horizon.state_number[0] < 0:
        yield (
            "A common period comes before the state is known, and meets s(t)=s for every s. There, "
            "probability and risk_weight are 1, and any other x[s(t)] is the expectation of x. The first "
            "period of each state follows the last common one, which so has no t+1. A wholly common year has "
            "one x[y,s] for all s, which a sum counts once."
        )


def _and(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))

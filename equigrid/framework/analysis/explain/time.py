"""From numbered periods to t, t−1 and Σ_t.

Only a few periods are written out. What is written for one is evaluated in all, and a period in which it
fails is written out in turn.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equigrid.arrays import Indices, Mask
from equigrid.framework.analysis.explain.algebra import Kind, Polynomial, Product, Symbol, of, symbols, total
from equigrid.framework.analysis.explain.merging import ConditionLine, merged
from equigrid.framework.analysis.explain.values import Instance, Values, position

_MOST_FORMS, _MOST_TRIES, _NEAR = 4, 8, 8
MOST_WRITTEN = 200
"""Where no formula fits many periods, at most this many are written out."""


class Piece(NamedTuple):
    """Part of a row: its period or −1, its value at the random point, and its formula on demand."""

    period: int
    value: float
    formula: Callable[[], Polynomial]


class PeriodNotation:
    """Spells periods. The first is 1 and the last is T. `sampled` says that some were passed over."""

    def __init__(self, values: Values, series_names: set[str]) -> None:
        self.values, self.count, self.series_names = values, values.count, series_names
        self.sampled = False

    def name(self, period: int) -> str:
        return "T" if period == self.count - 1 > 0 else str(period + 1)

    def names(self, periods: Indices) -> list[str]:
        """Periods in order, with each run of more than two as its ends: `1`, `3…T`."""
        runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
        spans = (span for run in runs for span in ([run[[0, -1]]] if len(run) > 2 else run[:, None]))
        return ["…".join(map(self.name, span.tolist())) for span in spans]

    def forms(
        self, periods: Indices, write: Callable[[int], ConditionLine], fits: Callable[[ConditionLine], Mask]
    ) -> list[ConditionLine]:
        """Lines for all the periods, each with one case, and the commonest first.

        `write` gives the line of one period. `fits` marks the periods in which a line is true.
        """
        lines: list[ConditionLine] = []
        left = np.ones(len(periods), dtype=bool)
        while left.any() and len(lines) < _MOST_TRIES:
            places = np.flatnonzero(left)
            place = places[(len(places) // 2, -1, 0)[len(lines) % 3]]
            line = write(int(periods[place]))
            true = np.arange(len(periods)) == place
            true |= fits(line) if len(periods) > 1 else True
            covered = [each for each in lines if true[np.searchsorted(periods, each.cases[0].periods)].all()]
            lines = [each for each in lines if not any(each is other for other in covered)]
            taken = np.concatenate([periods[true & left], *(each.cases[0].periods for each in covered)])
            lines.append(_in(line, taken))
            left &= ~true
        if len(rest := periods[left]) > MOST_WRITTEN:
            self.sampled, rest = True, np.random.default_rng(0).choice(rest, MOST_WRITTEN, replace=False)
        lines += (_in(write(t), np.array([t])) for t in rest.tolist())
        fewer = merged(lines, self.values, _MOST_FORMS) if len(lines) > 1 else lines
        if not (self.count == 2 and any(map(_looks_both_ways, fewer))):
            lines = [_in(line, np.concatenate([case.periods for case in line.cases])) for line in fewer]
        return sorted(lines, key=self._commonness, reverse=True)

    def _commonness(self, line: ConditionLine) -> tuple[int, bool, int]:
        periods = line.cases[0].periods
        return len(periods), bool(((periods > 0) & (periods < self.count - 1)).any()), int(periods[-1])

    def fold(self, pieces: Sequence[Piece], now: int, letter: str = "t") -> Polynomial:
        """The sum of the pieces, as seen from period `now`, or from outside time if that is −1."""
        by_period: defaultdict[int, list[Piece]] = defaultdict(list)
        for piece in pieces:
            by_period[piece.period].append(piece)

        def at(*periods: int) -> Polynomial:
            return total(piece.formula() for period in periods for piece in by_period[period])

        timed = np.array(sorted(by_period.keys() - {-1}), dtype=np.intp)
        if not len(timed) or (now >= 0 and len(timed) <= min(_NEAR, max(2, self.count - 1))):
            return self.spell(at(-1, *timed.tolist()), now, letter)
        case, target = Instance(0, timed, {}), [sum(p.value for p in by_period[t]) for t in timed.tolist()]
        forms = self.forms(
            timed,
            lambda t: ConditionLine(Polynomial(), {"body": self.spell(at(t), t)}, [case]),
            lambda line: self.values.matches(line.parts["body"], case, np.array(target)),
        )
        return self.spell(at(-1), now, letter) + self.summed(forms, timed, now, "σ" if now >= 0 else letter)

    def summed(
        self, forms: Sequence[ConditionLine], periods: Indices, now: int = -1, letter: str = "t"
    ) -> Polynomial:
        """The sum over these periods of the bodies of their `forms`, each term over its own periods."""
        spans: defaultdict[tuple[Product, float], list[Indices]] = defaultdict(list)
        for form in forms:
            for term in form.parts["body"].terms:
                spans[term].append(form.cases[0].periods)
        passed_over = np.setdiff1d(periods, np.concatenate([form.cases[0].periods for form in forms]))
        sums: list[Polynomial] = []
        for term, parts in spans.items():
            usual = term in forms[0].parts["body"].terms
            within = np.sort(np.concatenate([*parts, passed_over] if usual else parts))
            others, alone = np.setdiff1d(np.arange(self.count), within), Polynomial((term,))
            always = not len(others) or self.values.vanishes(alone, [Instance(0, others, {})])
            if len(within) <= (_NEAR if now >= 0 else 2) and not (always and (now < 0 or len(within) > 2)):
                sums += (self.spell(self._pinned(alone, t), now) for t in within.tolist())
                continue
            limits = () if always else (f"{letter}∈{{{','.join(self._span(within, now))}}}",)
            sums.append(_relettered(alone, letter) * of(Symbol(Kind.SUM, letter, limits)))
        return total(sums)

    def _span(self, periods: Indices, now: int) -> list[str]:
        if now < 0 or np.ptp(periods) >= len(periods):
            return self.names(periods)
        ends = periods[[0, -1]].tolist()
        return ["…".join(self.name(t) if t in (0, self.count - 1) else _lagged("t", t - now) for t in ends)]

    def _pinned(self, polynomial: Polynomial, period: int) -> Polynomial:
        """The formula with a period in place of t."""

        def pin(symbol: Symbol) -> Symbol:
            if not symbol.time.startswith("t"):
                return symbol
            return symbol._replace(time="", period=period + position(symbol.time, self.count)[1])

        def exists(product: Product) -> bool:
            timed = (pin(symbol) for symbol in symbols(product) if symbol.time.startswith("t"))
            return all(0 <= symbol.period < self.count for symbol in timed)

        return polynomial.where(exists).respelt(pin)

    def spell(self, polynomial: Polynomial, now: int, letter: str = "t") -> Polynomial:
        """Periods relative to `now`. One end of the horizon, seen from the other, goes by its name."""

        def spelt(symbol: Symbol) -> Symbol:
            if symbol.period < 0:
                # A datum that is a series for any item is written as one for all, so that they share a line.
                varies = now >= 0 and symbol.kind == Kind.DATUM and symbol.name in self.series_names
                return symbol._replace(time=letter) if varies and not symbol.time else symbol
            lag = symbol.period - now
            by_name = now < 0 or abs(lag) == self.count - 1 > 1
            return symbol._replace(
                period=-1, time=self.name(symbol.period) if by_name else _lagged(letter, lag)
            )

        return polynomial.respelt(spelt)


def _lagged(letter: str, lag: int) -> str:
    return letter + f"{lag:+d}".replace("-", "−") * bool(lag)


def _looks_both_ways(line: ConditionLine) -> bool:
    """With two periods, x[t−1] beside x[t+1] is true, as one is absent, but it reads as a doubled term."""
    used = {s for part in line.parts.values() for product, _ in part.terms for s in symbols(product)}
    return any(s.time == "t+1" and s._replace(time="t−1") in used for s in used)


def _relettered(polynomial: Polynomial, letter: str) -> Polynomial:
    return polynomial.respelt(lambda symbol: symbol._replace(time=symbol.time.replace("t", letter)))


def _in(line: ConditionLine, periods: Indices) -> ConditionLine:
    return replace(line, cases=[replace(line.cases[0], periods=np.sort(periods))])

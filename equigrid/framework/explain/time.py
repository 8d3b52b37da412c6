"""From numbered periods to t, t−1 and Σ_t. Only a few periods are ever written out."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import reduce

from equigrid.framework.declaring.periods import Periods
from equigrid.framework.explain.algebra import Kind, Polynomial, Product, Symbol, of, respell, total
from equigrid.framework.explain.merging import union

Piece = tuple[int, Callable[[], Polynomial]]
"""Part of a row, worked out only on demand, after the period that it belongs to, or −1."""

_SAMPLES = 5


class Timeline:
    """Spells periods. The first is 1 and the last is T."""

    def __init__(self, horizon: Periods, series_names: set[str]) -> None:
        self.count, self.series_names = len(horizon), series_names

    def inner(self, periods: Sequence[int]) -> list[int]:
        """A spread of these periods, away from the ends of the horizon if possible."""
        inside = [t for t in periods if 0 < t < self.count - 1] or list(periods[-1:])
        # The golden ratio keeps the samples from all falling on one hour of the day.
        return list(dict.fromkeys(inside[int((0.5 + 0.618 * k) % 1 * len(inside))] for k in range(_SAMPLES)))

    def ends(self, periods: Sequence[int]) -> list[int]:
        return [
            t for t in dict.fromkeys((0, self.count - 1)) if t in periods and t not in self.inner(periods)
        ]

    def name(self, period: int) -> str:
        return "T" if period == self.count - 1 > 0 else str(period + 1)

    def fold(self, pieces: Sequence[Piece], now: int, many: bool = False) -> Polynomial:
        """The sum of the pieces, as seen from period `now`, or from outside time if that is −1.

        For one of `many` timeless items that each concern a period of their own, that period is t′.
        """
        by_period: defaultdict[int, list[Callable[[], Polynomial]]] = defaultdict(list)
        for period, piece in pieces:
            by_period[period].append(piece)

        def at(*periods: int) -> Polynomial:
            return total(piece() for period in periods for piece in by_period[period])

        timed = sorted(by_period.keys() - {-1})
        if many and now < 0 and len(timed) == 1:
            return self.spell(at(-1, *timed), timed[0], "t′")
        if len(timed) <= (8 if now >= 0 else 2 if self.count > 2 else 0):
            return self.spell(at(-1, *timed), now)
        letter = "t" if now < 0 else "τ"
        usual = reduce(union, (self.spell(at(t), t, letter) for t in self.inner(timed)))
        known = {_anonymous(product) for product, _ in usual.terms}

        def is_unusual(piece: Polynomial, t: int) -> bool:
            return any(_anonymous(product) not in known for product, _ in self.spell(piece, t, letter).terms)

        at_ends = ((Polynomial((term,)), t) for t in self.ends(timed) for term in at(t).terms)
        unusual = (piece for piece, t in at_ends if is_unusual(piece, t))
        return usual * of(Symbol(Kind.SUM, letter)) + self.spell(total([at(-1), *unusual]), now)

    def spell(self, polynomial: Polynomial, now: int, letter: str = "t") -> Polynomial:
        def spelt(symbol: Symbol) -> Symbol:
            if symbol.period < 0:
                # A datum that is a series for any item is written as one for all, so that they share a line.
                varies = now >= 0 and symbol.kind == Kind.DATUM and symbol.name in self.series_names
                return symbol._replace(time=letter) if varies and not symbol.time else symbol
            lag = symbol.period - now
            if self.count > 2 and abs(lag) == self.count - 1:
                lag = -1 if lag > 0 else 1
            relative = letter + f"{lag:+d}".replace("-", "−") * bool(lag)
            return symbol._replace(period=-1, time=self.name(symbol.period) if now < 0 else relative)

        return total(Polynomial(((respell(product, spelt), number),)) for product, number in polynomial.terms)


def _anonymous(product: Product) -> Product:
    return respell(product, lambda symbol: symbol._replace(items=()))

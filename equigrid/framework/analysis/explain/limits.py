"""Sets of moments in words, for the limits of sums and for the lines that hold only in some."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from equigrid.arrays import Indices
from equigrid.framework.analysis.explain.algebra import OVER_TIME, Kind, Symbol
from equigrid.framework.analysis.explain.moments import LETTERS, Domain, Moments, signed

Test = Callable[[Any, Any], Any]
"""Whether some moments meet a limit, as seen from others."""

_MOST_LISTED = 4
"""A limit lists no more blocks, states or labels of periods than this."""


class Limits:
    """Each limit that is spelt is entered in `tests`, and each sum in `sums` with its axis and domain."""

    def __init__(self, moments: Moments) -> None:
        self.moments = moments
        self.tests: dict[str, Test] = {}
        self.sums: dict[str, tuple[str, Domain]] = {}

    def marker(self, domain: Domain, axis: str, limits: tuple[str, ...]) -> Symbol:
        """The factor that makes a product a sum over the moments of a domain."""
        self.sums[name := domain.letters(axis)] = axis, domain
        return Symbol(Kind.SUM, name, limits, period=OVER_TIME)

    def names(self, moments: Indices) -> list[str]:
        """Moments in order, with each run of more than two periods or years as its ends: `1`, `3…T`."""
        if self.moments.domain_at(moments[0]).columns not in ((), ("year",)):
            names = map(self.moments.name, moments.tolist())
            return [f"({name})" if "’,‘" in name else name for name in names]
        runs = np.split(moments, np.flatnonzero(np.diff(moments) > 1) + 1)
        spans = (span for run in runs for span in ([run[[0, -1]]] if len(run) > 2 else run[:, None]))
        return ["…".join(map(self.moments.name, span.tolist())) for span in spans]

    def listed(self, within: Indices, now: int, axis: str) -> str:
        """The limit that lists these moments. A single run is given from `now`, where it can be."""
        domain = self.moments.domain_at(within[0])
        if self.is_span(within, now):
            (low, least), (high, most) = (self._end(int(end), now) for end in within[[0, -1]])
            text = f"{domain.letters(axis)}∈{{{low}…{high}}}"
            ends = [self.moments.name(end) for end in domain.moments[[0, -1]].tolist()]
            if domain.groups and (low, high) in (("y", ends[1]), (ends[0], "y")):
                text = f"{domain.letters(axis)}{'≥' if low == 'y' else '≤'}y"
            self.tests[text] = lambda moments, now: (moments >= least(now)) & (moments <= most(now))
        else:
            text = f"{domain.letters(axis)}∈{{{','.join(self.names(within))}}}"
            self.tests[text] = lambda moments, _: np.isin(moments, within)
        return text

    def is_span(self, within: Indices, now: int) -> bool:
        """Whether they are one run of periods or years, as seen from another."""
        domain = self.moments.domain_at(within[0])
        alike = now >= 0 and domain is self.moments.domain_at(now) and domain.columns in ((), ("year",))
        return alike and int(np.ptp(within)) < len(within)

    def _end(self, moment: int, now: int) -> tuple[str, Callable[[Any], Any]]:
        domain, lag = self.moments.domain_at(moment), moment - now
        by_name = moment in domain.moments[[0, -1]]
        if self.moments.horizon.structure:  # among periods, t−1 would be cyclic
            by_name = bool(lag) and (by_name or not domain.groups)
        if by_name:
            return self.moments.name(moment), lambda _: moment
        return domain.letters() + signed(lag), lambda now: now + lag

    def described(self, within: Indices, without: Indices, now: int, axis: str) -> tuple[str, ...] | None:
        """A few limits, by block, year and state, that some moments meet and no others do."""
        if not self.moments.horizon.structure:
            return None
        every = self._candidates(within, now, axis)
        kept = {text: (test, test(without, now)) for text, test in every if test(within, now).all()}

        def suffice(texts: set[str]) -> bool:
            return bool(texts) and not np.all([kept[text][1] for text in texts], axis=0).any()

        if not suffice(set(kept)):
            return None
        for text in reversed(list(kept)):
            if suffice(kept.keys() - {text}):
                del kept[text]
        self.tests |= {text: test for text, (test, _) in kept.items()}
        return tuple(kept)

    def _candidates(self, within: Indices, now: int, axis: str) -> Iterator[tuple[str, Test]]:
        """The most general first."""
        moments, horizon = self.moments, self.moments.horizon
        domain, anchor = moments.domain_at(within[0]), moments.domain_at(now)
        every = [*horizon.structure[::-1], "period"]

        def code(column: str, at: Any) -> Any:
            return moments.codes[column][moments.period[at]]

        def letter(column: str, own: Domain, axis: str) -> str:
            if own.groups is None:
                return f"{LETTERS[column]}({axis})"
            return own.letters(axis).split(",")[own.columns.index(column)]

        def same(column: str) -> Test:
            return lambda at, now: (code(column, at) == code(column, now)) | (code(column, at) < 0)

        def among(column: str, codes: Indices) -> Test:
            return lambda at, _: np.isin(code(column, at), codes)

        def is_at(end: Indices, truth: bool) -> Test:
            return lambda at, _: (end[at] == at) == truth

        if now >= 0 and not domain.groups and not anchor.groups:
            yield f"{axis}−1=t", lambda at, now: moments.steps["{t}−1"][at] == now
        for column in sorted(domain.columns or every, key=list(LETTERS).index) if now >= 0 else ():
            if column in (anchor.columns or horizon.structure):
                yield f"{letter(column, domain, axis)}={letter(column, anchor, 't')}", same(column)
        for end in () if domain.groups else ("first", "last"):
            for sign in "=≠":
                yield f"{axis}{sign}{end}({axis})", is_at(moments.steps[f"{end}({{t}})"], sign == "=")
        if "state" in (domain.columns or every):
            states = np.arange(len(horizon.probability))
            yield f"common({domain.letters(axis)})", among("state", np.array([-1]))
            yield f"¬common({domain.letters(axis)})", among("state", states)
        for column in sorted(domain.columns or every, key=["year", "block", "state", "period"].index):
            codes, first = np.unique(code(column, within), return_index=True)
            if codes[0] >= 0 and (column == "year" or len(codes) <= _MOST_LISTED):
                labels = [f"‘{horizon.labels_of(t)[column]}’" for t in moments.period[within[first]].tolist()]
                if column == "year" and len(codes) > 2 and np.ptp(codes) < len(codes):
                    labels = [f"{labels[0]}…{labels[-1]}"]
                which = f"={labels[0]}" if len(codes) == 1 else f"∈{{{','.join(labels)}}}"
                yield letter(column, domain, axis) + which, among(column, codes)

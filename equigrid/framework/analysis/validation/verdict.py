"""What `validate` found, for a program, a terminal or a notebook."""

import html
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from equigrid.framework.analysis.validation.differences import ClaimComparison
from equigrid.framework.results.solution import Solution
from equigrid.framework.text import and_more, printable

AGREEMENT = 1e-6
"""The largest relative gap between routes, and the largest relative gain from deviating."""

_SHOWN = 8
_CURE = (
    'Say which is which, as in values={"agent": {"name": mine.x}}. To do without a comparison, give None for '
    "a result or a value, or ignore=[mine.x] for a part of your model."
)
Grid = list[list[str]]
"""A table in words, with its headings first."""


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The `routes` side by side, the first one's `solution`, and each agent's gain from its best response.

    `not_unique` says what takes other values in other equilibria, and so was left out of the comparison.
    """

    routes: pd.DataFrame
    solution: Solution | None = None
    best_responses: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["gain", "gap", "method"])
    )
    not_unique: tuple[str, ...] = ()
    comparison: ClaimComparison | None = None

    @property
    def agree(self) -> bool:
        """The routes agree, nobody gains by deviating, nothing given differs, and nothing went unchecked."""
        return not any(self._objections())

    @property
    def not_compared(self) -> tuple[str, ...]:
        """What could not be matched or checked, each with the reason. It never counts as agreeing."""
        unchecked = self.best_responses["method"][self.best_responses["gap"].isna()]
        agents = (f"the best response of {name}: {reason}" for name, reason in unchecked.items())
        return (*(self.comparison or ClaimComparison()).not_compared, *agents)

    @property
    def best_response_gap(self) -> float | None:
        """The largest gain from deviating, relative to the agent's turnover; None if nobody was checked."""
        gaps = self.best_responses["gap"]
        if self.solution is None or (len(gaps) and gaps.isna().all()):
            return None
        return float(gaps.max()) if len(gaps) else 0.0

    @property
    def differences(self) -> pd.DataFrame:
        """Each condition that fails: of the `derived` model at your answer, or of `yours` at the derived one.

        `miss` is in the condition's own units, per hour; `violation` is relative to 1 + its largest term.
        """
        return (self.comparison or ClaimComparison()).differences.copy()

    def __bool__(self) -> bool:
        return self.agree

    def summary(self) -> dict[str, Any]:
        """The findings, ready for JSON."""
        routes = {
            name: _known(row) | {"price_gap": _known(row).get("price_gap")}
            for name, row in self.routes.iterrows()
        }
        return {
            "agree": self.agree,
            "status": self.routes["status"].iloc[0] if self.solution is None else self.solution.status,
            "verdict": self.verdict(),
            "routes": routes,
            "best_response_gap": self.best_response_gap,
            "best_responses": {name: _known(row) for name, row in self.best_responses.iterrows()},
            "not_unique": list(self.not_unique),
            "not_compared": list(self.not_compared),
        } | ({"differences": self.differences.to_dict("records")} if self.comparison else {})

    def verdict(self) -> str:
        """The findings in a sentence or two."""
        if objections := list(self._objections()):
            return " ".join(objections)
        solved = self.routes["residual"].dropna().index
        several = len(solved) > 1
        routes = f"{len(solved)} routes agree" if several else f"One route, {solved[0]}, has an answer"
        yours = " What you gave meets the same conditions." * bool(self.comparison)
        return f"{routes}, and no agent gains by deviating.{yours}"

    def sections(self) -> Iterator[tuple[str, Grid, list[str]]]:
        """Each part of the report: a heading, a table that may be empty, and lines below it."""
        if self.comparison:
            yield from _own_work(self.comparison)
        if lines := list(self.not_compared):
            more = [f"and {len(lines) - _SHOWN:,} more, which `not_compared` lists."] * (len(lines) > _SHOWN)
            cure = [_CURE] * bool(self.comparison and self.comparison.not_compared)
            yield "Not compared", [], [*lines[:_SHOWN], *more, *cure]
        yield self._routes()
        if len(self.best_responses):
            yield self._best_responses()
        if self.not_unique:
            yield "Not unique, and so not compared", [], list(self.not_unique)

    def __repr__(self) -> str:
        lines = _wrapped(self.verdict(), "")
        for heading, grid, notes in self.sections():
            cells = [[printable(cell) for cell in row] for row in grid]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            lines += ["", heading, *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)]
            lines += (line for note in notes for part in note.split("\n") for line in _wrapped(part, "  "))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        def tagged(tag: str, text: str, style: str = "text-align:left") -> str:
            return f'<{tag} style="{style}">{html.escape(text)}</{tag}>'

        parts = [tagged("p", self.verdict(), f"font-weight:bold;color:{'#1a7f37' if self else '#cf222e'}")]
        for heading, grid, notes in self.sections():
            cell = "text-align:left;padding:0.2em 0.8em"
            rows = ("".join(tagged("td" if i else "th", c, cell) for c in row) for i, row in enumerate(grid))
            table = f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>" if grid else ""
            parts += [tagged("h4", heading), table, *(tagged("p", n, "white-space:pre-wrap") for n in notes)]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _objections(self) -> Iterator[str]:
        if self.solution is None:
            yield "No route has an answer."
        if len(apart := self.routes.index[self.routes["relative_gap"] > AGREEMENT]):
            yield f"The routes disagree: the answer of {' and of '.join(apart)} is another equilibrium."
        gaining = self.best_responses[self.best_responses["gap"] > AGREEMENT]
        if len(gaining):
            name = gaining["gap"].idxmax()
            yield f"This is no equilibrium: {name} gains {gaining['gain'][name]:,.6g} by deviating."
        if self.comparison and self.comparison.failure:
            yield self.comparison.failure
        if len(differences := self.differences):
            count = len(differences[differences["model"] == differences["model"].iloc[0]])
            yield f"What you gave differs from this model, in {count:,} condition{'s' * (count > 1)}."
        if lines := self.not_compared:
            first = lines[0].partition(": ")[0]
            yield f"Not everything could be compared: {first}{and_more(len(lines) - 1)}."

    def _routes(self) -> tuple[str, Grid, list[str]]:
        grid = [["route", "status", "residual", "price gap", "relative gap", "seconds"]]
        reasons: dict[str, list[str]] = {}
        for name, row in self.routes.iterrows():
            gaps = (_figure(row[column], ".1e") for column in ("residual", "price_gap", "relative_gap"))
            grid.append([name, row["status"].replace("_", " "), *gaps, _figure(row["seconds"], ".2f")])
            if row["reason"]:
                reasons[row["reason"]] = [*reasons.get(row["reason"], []), name]
        return "Routes", grid, [f"{', '.join(names)}: {reason}" for reason, names in reasons.items()]

    def _best_responses(self) -> tuple[str, Grid, list[str]]:
        ranked = self.best_responses.sort_values("gap", ascending=False, na_position="first", kind="stable")
        grid = [["agent", "gain", "of turnover", "found by"]] + [
            [name, _figure(row["gain"], ".3g"), _figure(row["gap"], ".1e"), row["method"]]
            for name, row in ranked.head(_SHOWN).iterrows()
        ]
        more = [f"and {len(ranked) - _SHOWN:,} more, who gain no more"] * (len(ranked) > _SHOWN)
        return "Best responses, with the others held fixed", grid, more


def _own_work(comparison: ClaimComparison) -> Iterator[tuple[str, Grid, list[str]]]:
    if comparison.read:
        yield "What was compared", [["result", "read from (values)"], *map(list, comparison.read)], []
    headings = {
        "derived": "Derived conditions that your answer fails",
        "yours": "Your conditions that the derived answer fails",
    }
    for model, rows in comparison.differences.groupby("model"):
        lines = [f"{row.condition}: {row.explanation}." for row in rows.head(_SHOWN).itertuples()]
        lines += [f"and {len(rows) - _SHOWN:,} more, which `differences` lists."] * (len(rows) > _SHOWN)
        if rows["violation"].max() < 1e-3:
            lines.append("These are small. If your values are rounded, pass a tolerance such as 1e-3.")
        yield headings[model], [], lines


def _known(row: pd.Series) -> dict[str, Any]:
    return {key: value for key, value in row.dropna().to_dict().items() if value != ""}


def _figure(value: float, style: str) -> str:
    return "" if pd.isna(value) else format(value, style) if value else "0"


def _wrapped(text: str, indent: str) -> list[str]:
    deeper = indent * 2 + " " * (len(text) - len(text.lstrip()))
    return textwrap.wrap(
        printable(text), 110, initial_indent=indent, subsequent_indent=deeper, break_on_hyphens=False
    )

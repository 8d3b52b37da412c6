"""Tables as LaTeX that compiles with no package, under pdfLaTeX, XeLaTeX or LuaLaTeX."""

import re
from typing import Any

import pandas as pd

from equigrid.errors import InputError
from equigrid.framework.text import latex
from equigrid.reports.pages.page import Page, Table
from equigrid.reports.tables.numbers import Decimals

_ROWS_ON_A_PAGE = 40
_RULES = "".join(rf"\providecommand{{\{rule}rule}}{{\hline}}" for rule in ("top", "mid", "bottom"))


def to_latex(
    table: Any, caption: str = "", *, label: str = "", decimals: Decimals = None, by_row: bool = False
) -> str:
    """A DataFrame or Series as a LaTeX table; or every table of a report, a comparison or a study.

    The rules are those of booktabs where it is loaded. With a `caption` or a `label` the table floats.
    Numbers get the same `decimals` down a column, or along a row with `by_row`.
    """
    page = table if isinstance(table, pd.DataFrame | pd.Series) else getattr(table, "page", table)
    if isinstance(page, Page):
        return "\n".join(_table(block, "") for block in page.blocks if isinstance(block, Table))
    if not isinstance(table, pd.DataFrame | pd.Series):
        fix = "Give a DataFrame, a Series, a report, a comparison or a study."
        raise InputError.at("to_latex", f"{table!r:.60} is not a table", fix)
    frame = table.to_frame(table.name or "") if isinstance(table, pd.Series) else table
    return _table(Table(frame, caption, decimals, by_row), label)


def _table(table: Table, label: str) -> str:
    """A long table is cut into several, since a tabular cannot cross pages."""
    headings, rows, keys = table.grid()
    columns = "l" * keys + "".join("l" if words else "r" for words in table.wordy())
    parts = []
    for start in range(0, max(len(rows), 1), _ROWS_ON_A_PAGE):
        body = [_row(cells) for cells in rows[start : start + _ROWS_ON_A_PAGE]]
        lines = [rf"\begin{{tabular}}{{{columns or 'l'}}}", r"\toprule", _row(headings), r"\midrule", *body]
        lines += [r"\bottomrule", r"\end{tabular}"]
        if not start and (table.caption or label):
            name = rf"\label{{{re.sub(r'[^A-Za-z0-9:._-]', '-', label)}}}" if label else ""
            title = rf"\caption{{{latex(table.caption)}}}{name}"
            lines = [r"\begin{table}[htbp]", r"\centering", title, *lines, r"\end{table}"]
        parts.append("\n".join(lines) + "\n")
    return f"{_RULES}%\n" + "\n".join(parts)


def _row(cells: list[str]) -> str:
    return " & ".join(map(latex, cells)) + r" \\"

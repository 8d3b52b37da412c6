"""Formulas and documents, spelt as plain text or as LaTeX."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import groupby

from equigrid.framework.analysis.explain.algebra import (
    OVER_TIME,
    Call,
    Factor,
    Kind,
    Polynomial,
    Product,
    Symbol,
    split_sums,
    symbols,
)
from equigrid.framework.analysis.explain.document import Block, Equation, SectionTitle
from equigrid.framework.text import latex, printable

_SHARES = ("discount", "probability")


class PlainNotation:
    """Plain text. LaTeX differs only in how it spells the parts."""

    times, minus, varying = "·", "−", "κ"

    def polynomial(self, polynomial: Polynomial) -> str:
        """Terms under the same sums share them, and the period's weight too if they all have it."""
        terms = sorted(polynomial.terms, key=lambda term: (_sums(term[0]), _rank(term[0]), term[1] < 0))
        spelt = []
        for sums, group in groupby(terms, key=lambda term: _sums(term[0])):
            rest = [(tuple(f for f in product if f[0] not in sums), number) for product, number in group]
            spelt += [self._summed(sums, rest)] if sums else [self._term(*term) for term in rest]
        text = " ".join(f"{self.minus if negative else '+'} {term}" for negative, term in spelt)
        return re.sub(rf"^\+ |(?<=^{self.minus}) ", "", text) or "0"

    def _summed(self, sums: Sequence[Symbol], terms: list[tuple[Product, float]]) -> tuple[bool, str]:
        prefix = " ".join(self.sum(marker) for marker in sums)
        if len(terms) == 1:
            negative, term = self._term(*terms[0])
            return negative, f"{prefix} {term}"
        common = [
            f
            for f in terms[0][0]
            if f[0].kind == Kind.HOURS
            and (f[1] > 0 or f[0].name in _SHARES)
            and all(f in product for product, _ in terms)
        ]
        inner = Polynomial(tuple((tuple(f for f in p if f not in common), number) for p, number in terms))
        above = [*(self._power(*f) for f in common if f[1] > 0), f"({self.polynomial(inner)})"]
        below = (self._power(factor, -exponent) for factor, exponent in common if exponent < 0)
        return False, f"{prefix} " + "/".join([self.times.join(above), *below])

    def _term(self, product: Product, number: float) -> tuple[bool, str]:
        above = [self._power(factor, exponent) for factor, exponent in product if exponent > 0]
        below = [self._power(factor, -exponent) for factor, exponent in product if exponent < 0]
        size = []
        if abs(number) != 1 or not above:
            size = [self.varying if math.isinf(number) else self.number(abs(number))]
        return number < 0, "/".join([self.times.join(size + above), *below])

    def _power(self, factor: Factor, exponent: float) -> str:
        base = self.symbol(factor) if isinstance(factor, Symbol) else self._call(factor)
        return base if exponent == 1 else self.raised(base, self.number(exponent))

    def _call(self, call: Call) -> str:
        operands = [self.polynomial(operand) for operand in call.operands]
        if call.name == "**":
            return self.raised(f"({operands[0]})", operands[1])
        return f"{'' if call.name == '()' else self.word(call.name)}({operands[0]})"

    def number(self, number: float) -> str:
        return "½" if number == 0.5 else f"{number:.6g}"

    def word(self, word: str) -> str:
        return word

    def raised(self, base: str, exponent: str) -> str:
        if exponent == "2":
            return f"{base}²"
        return f"{base}^{exponent}" if exponent.replace(".", "").isalnum() else f"{base}^({exponent})"

    def sum(self, marker: Symbol) -> str:
        return f"Σ[{marker.name}{': ' * bool(marker.index)}{', '.join(marker.index)}]"

    def symbol(self, symbol: Symbol) -> str:
        index = ",".join(filter(None, (*symbol.index, symbol.time)))
        return "λ_" * (symbol.kind == Kind.MULTIPLIER) + symbol.name + f"[{index}]" * bool(index)

    def document(self, title: str, blocks: Iterable[Block]) -> str:
        lines = [title, "=" * min(len(title), 100)]
        for block in blocks:
            match block:
                case SectionTitle(text, level):
                    lines += ["", text, "-" * min(len(text), 100)] if level == 1 else ["", f"  {text}"]
                case Equation(tokens, scope, number):
                    formula = " ".join(t if isinstance(t, str) else self.polynomial(t) for t in tokens)
                    lines.append(f"{f'({number})' if number else '':>6}  {formula}   {scope}".rstrip())
                case _:
                    lines += textwrap.wrap(block, 104, initial_indent="  ", subsequent_indent="  ")
        return "\n".join(map(printable, lines)) + "\n"


class Latex(PlainNotation):
    """A whole document, which needs only standard packages. Long formulas break at their operators."""

    times, minus, varying = r"{\cdot}\allowbreak ", "-", r"\kappa{}"

    def number(self, number: float) -> str:
        if number == 0.5:
            return r"\tfrac{1}{2}"
        return re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot10^{\1\2}", f"{number:.6g}")

    def word(self, word: str) -> str:
        return rf"\textrm{{{latex(word)}}}"

    def raised(self, base: str, exponent: str) -> str:
        return f"{base}{'{}' * base.endswith('}')}^{{{exponent}}}"

    def sum(self, marker: Symbol) -> str:
        limits = ",".join(map(self._index, marker.index))
        return rf"\sum_{{{self._index(marker.name)}{':' * bool(limits)}{limits}}}"

    def symbol(self, symbol: Symbol) -> str:
        index = ",".join(map(self._index, filter(None, (*symbol.index, symbol.time))))
        style = "textrm" if symbol.kind <= Kind.DATUM or symbol.kind == Kind.MULTIPLIER else "textit"
        name = rf"\{style}{{{latex(symbol.name.replace('_', ' '))}}}"
        letter = rf"\lambda^{{{name}}}" if symbol.kind == Kind.MULTIPLIER else name
        return f"{letter}_{{{index}}}" if index else letter

    def _index(self, index: str) -> str:
        if limit := re.fullmatch(r"(.′*)∈\{(.*)\}", index, re.DOTALL):
            return rf"{self._index(limit[1])}\in\{{{self._index(limit[2])}\}}"
        if "‘" in index:
            return self.word(index)
        spelt = re.sub(r"\w{2,}(?=\()", lambda field: self.word(field[0]), index)
        return spelt.translate(_IN_AN_INDEX)

    def document(self, title: str, blocks: Iterable[Block]) -> str:
        lines = [_PREAMBLE, rf"\section*{{{latex(title)}}}"]
        for block in blocks:
            match block:
                case SectionTitle(text, level):
                    lines.append(rf"\{'sub' * level}section*{{{latex(text)}}}")
                case Equation(tokens, scope, number):
                    spelt = (_TOKENS.get(t, t) if isinstance(t, str) else self.polynomial(t) for t in tokens)
                    label = f"({number})" if number else ""
                    scope = latex(scope).replace("} ", "}~").replace(", t", ",~t")
                    lines.append(rf"\condition{{{label}}}{{{' '.join(spelt)}}}{{{scope}}}")
                case _:
                    lines.append(latex(block) + "\n")
        return "\n".join([*lines, r"\end{document}", ""])


_IN_AN_INDEX = str.maketrans(
    {
        "′": "'",
        "−": "-",
        "τ": r"\tau{}",
        "σ": r"\sigma{}",
        "…": r"\dots{}",
        "≠": r"\ne{}",
        "¬": r"\neg{}",
        "≤": r"\le{}",
        "≥": r"\ge{}",
    }
)
_TOKENS = {
    "≤": r"\le",
    "≥": r"\ge",
    "⟂": r"\perp",
    "free": r"\text{ free}",
    "maximise": r"\max\;",
    ":": r"\quad:",
}
_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage{amsmath}
\usepackage[margin=2cm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.7em}
\newcommand{\condition}[3]{{\raggedright\hangindent=4.5em\lineskip=4pt\makebox[3em][l]{#1}%
$\displaystyle #2$\quad{\footnotesize #3}\par}}
\begin{document}"""


def _sums(product: Product) -> list[Symbol]:
    """A sum whose limit refers to another index comes after the others over items, and before time."""
    return sorted(
        split_sums(product)[0],
        key=lambda sum_: (sum_.period == OVER_TIME, any(")=" in limit for limit in sum_.index)),
    )


def _rank(product: Product) -> int:
    """Data first, then prices, variables and multipliers."""
    return max((symbol.kind for symbol in symbols(product)), default=0)

"""A leader's objective or constraint as text: arithmetic on the names of figures and of chosen keys."""

import ast
import operator
import re
from typing import TYPE_CHECKING, Any

from equigrid.errors import InputError, suggest

if TYPE_CHECKING:
    from equigrid.framework.results.solution import Solution

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_RELATIONS: dict[type, Any] = {ast.LtE: operator.le, ast.GtE: operator.ge, ast.Eq: operator.eq}
_SIGNS = r"\s()*/^+<>=\-−"
_TOKEN = re.compile(rf"[{_SIGNS}]+|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![^{_SIGNS}])")


class TextFormula:
    """A function of a solution. Names may hold spaces and signs, so the longest one that fits is read."""

    def __init__(self, option: str, text: str, *, compares: bool = False) -> None:
        self.place, self.text, self.compares = f'{option} "{text}"', text, compares
        self._names: list[str] = []
        self._tree: ast.expr | None = None

    def __call__(self, solution: "Solution") -> Any:
        from equigrid.framework.results.solution import flatten

        known = {**solution.chosen, **dict(flatten(solution.figures))}
        self._tree = tree = self._tree or self._parsed(known)
        values = [known[name] for name in self._names]
        try:
            if not self.compares:
                return self._value(tree, values)
            if not (isinstance(tree, ast.Compare) and all(type(each) in _RELATIONS for each in tree.ops)):
                raise self._refused()
            sides = [self._value(side, values) for side in (tree.left, *tree.comparators)]
            return [_RELATIONS[type(each)](*sides[at : at + 2]) for at, each in enumerate(tree.ops)]
        except ArithmeticError:
            raise InputError.at(
                self.place, "it divides by zero or overflows", "Correct its numbers."
            ) from None

    def _parsed(self, known: dict[str, Any]) -> ast.expr:
        """The text as Python's syntax, with the names numbered. It is never run as code."""
        rest, code, names = self.text.strip(), "", sorted(known, key=len, reverse=True)
        while rest:
            fitting = (name for name in names if rest.startswith(name))
            if name := next((n for n in fitting if not re.match(f"[^{_SIGNS}]", rest[len(n) :])), None):
                code, rest = f"{code} x{len(self._names)} ", rest[len(name) :]
                self._names.append(name)
            elif token := _TOKEN.match(rest):
                code, rest = code + token[0].replace("^", "**").replace("−", "-"), rest[token.end() :]
            else:
                word = re.split(f"[{_SIGNS}]", rest)[0]
                raise InputError.at(
                    self.place, f'"{word}" is no figure and no chosen key', suggest(word, known)
                )
        try:
            return ast.parse(" ".join(code.split()), mode="eval").body
        except (SyntaxError, RecursionError):
            raise self._refused() from None

    def _value(self, node: ast.expr, values: list[Any]) -> Any:
        match node:
            case ast.Name(name):
                return values[int(name[1:])]
            case ast.Constant(int(number) | float(number)):
                return float(number)
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._value(operand, values))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._value(left, values), self._value(right, values))
        raise self._refused()

    def _refused(self) -> InputError:
        if self.compares:
            fix = 'Use <=, >= or ==, as in "emissions <= 2e6".'
            return InputError.at(self.place, "it is not a comparison", fix)
        fix = 'Join figures and numbers by + - * / ^, as in "welfare.total - 70 * emissions".'
        return InputError.at(self.place, "it is not a formula", fix)

"""From Pyomo expressions to `Functions`. This is the only walk over a model's expressions."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as ex
from pyomo.core.base.var import VarData

from equigrid.framework.algebra.formula import SLOPES, Formula, formula, plus, power, times
from equigrid.framework.algebra.functions import SQUARE, Affine, Functions, Terms
from equigrid.solvers.mcp import Indices


class NotSmooth(Exception):
    """An expression has no derivative somewhere. The argument names the operation."""


class Sum:
    """An expression as constant + Σ coefficient·variable + Σ coefficient·operation(Sum, ...).

    A variable is known by its `id`, so that what was read stays valid whatever else the model holds.
    Fixed variables and parameters count at their present values.
    """

    __slots__ = ("coefficients", "constant", "ids", "nonlinear")

    def __init__(self, expression: Any = 0.0, factor: float = 1.0) -> None:
        self.ids: list[int] = []
        self.coefficients: list[float] = []
        self.nonlinear: list[tuple[float, str, tuple[Sum, ...]]] = []
        self.constant = 0.0
        self.add((expression,), factor)

    @property
    def varies(self) -> bool:
        return bool(self.ids or self.nonlinear)

    def add(self, expressions: Sequence[Any], factor: float) -> "Sum":
        """Add factor × each expression. The commonest nodes come first: this runs millions of times."""
        for node in expressions:
            kind, scale = node.__class__, factor
            if kind is ex.MonomialTermExpression:
                coefficient, node = node.args
                scale *= (
                    coefficient if coefficient.__class__ in native_numeric_types else pyo.value(coefficient)
                )
            elif kind is ex.LinearExpression or kind is ex.SumExpression:
                self.add(node.args, factor)
                continue
            elif kind in native_numeric_types:
                self.constant += factor * node
                continue
            elif kind is ex.ProductExpression:
                self._add_product(factor, *node.args)
                continue
            elif kind is not VarData and not isinstance(node, VarData):
                self._add_operation(node, factor)
                continue
            if node.fixed:
                self.constant += scale * pyo.value(node)
            elif scale:
                self.ids.append(id(node))
                self.coefficients.append(scale)
        return self

    def _add_operation(self, node: Any, factor: float) -> None:
        if node.__class__ is ex.PowExpression:
            self._add_power(factor, *node.args)
        elif not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            self.constant += factor * pyo.value(node)
        elif isinstance(node, ex.ProductExpression):
            self._add_product(factor, *node.args)
        elif isinstance(node, ex.NegationExpression):
            self.add(node.args, -factor)
        elif isinstance(node, ex.DivisionExpression):
            self._add_product(factor, node.arg(0), ex.PowExpression((node.arg(1), -1)))
        elif node.is_named_expression_type() or isinstance(node, ex.SumExpression):
            self.add(node.args, factor)
        elif node.is_fixed():
            self.constant += factor * pyo.value(node)
        elif isinstance(node, ex.UnaryFunctionExpression) and node.getname() in SLOPES:
            self._add_term(factor, node.getname(), Sum(node.arg(0)))
        elif isinstance(node, ex.Expr_ifExpression) and ex.is_fixed(node.arg(0)):
            self.add((node.arg(1 if pyo.value(node.arg(0)) else 2),), factor)
        else:
            raise NotSmooth(node.getname())

    def _add_product(self, factor: float, left: Any, right: Any) -> None:
        if left.__class__ in native_numeric_types:
            self.add((right,), factor * left)
        elif not (first := Sum(left)).varies:
            self.add((right,), factor * first.constant)
        elif not (second := Sum(right)).varies:
            self.add((left,), factor * second.constant)
        else:
            self._add_term(factor, "*", first, second)

    def _add_power(self, factor: float, base: Any, exponent: Any) -> None:
        first = Sum(base)
        if exponent.__class__ is int and exponent == 2 and first.ids:
            self._add_term(factor, "square", first)
            return
        second = Sum(exponent)
        if second.varies or (first.varies and second.constant not in (0, 1, 2, -1)):
            self._add_term(factor, "**", first, second)
        elif not first.varies and first.constant and second.constant == -1:
            self.constant += factor / first.constant
        elif not first.varies or second.constant == 0:
            with np.errstate(all="ignore"):
                self.constant += factor * np.power(first.constant, second.constant)
        elif second.constant == 1:
            self.add((base,), factor)
        else:
            self._add_term(factor, "square" if second.constant == 2 else "reciprocal", first)

    def _add_term(self, factor: float, operation: str, *operands: "Sum") -> None:
        if factor:
            self.nonlinear.append((factor, operation, operands))


class AffineRows:
    """Affine functions in the making, in compressed sparse rows."""

    def __init__(self) -> None:
        self.ids: list[int] = []
        self.coefficients: list[float] = []
        self.ends: list[int] = [0]
        self.constants: list[float] = []

    def append(self, part: Sum) -> int:
        self.ids += part.ids
        self.coefficients += part.coefficients
        self.ends.append(len(self.ids))
        self.constants.append(part.constant)
        return len(self.constants) - 1

    def extend(self, other: "AffineRows") -> None:
        self.ends += (np.array(other.ends[1:], dtype=np.intp) + len(self.ids)).tolist()
        self.ids += other.ids
        self.coefficients += other.coefficients
        self.constants += other.constants

    def affine(self, columns: Callable[[Indices], Indices], size: int) -> Affine:
        arrays = (
            np.array(self.coefficients, dtype=float),
            columns(np.array(self.ids, dtype=np.intp)),
            self.ends,
        )
        matrix = sp.csr_array(arrays, shape=(len(self.constants), size))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return Affine(matrix, np.array(self.constants, dtype=float))


class Reader:
    """Collects expressions, one row each, and groups their nonlinear terms by shape."""

    def __init__(self) -> None:
        self.rows = AffineRows()
        self.inputs = AffineRows()
        self.terms: defaultdict[Formula, list[tuple[float, ...]]] = defaultdict(list)

    def __len__(self) -> int:
        return len(self.rows.constants)

    def append(self, function: Sum) -> None:
        row = self.rows.append(function)
        for coefficient, operation, operands in function.nonlinear:
            if operation == "square" and not operands[0].nonlinear:  # by far the commonest
                self.terms[SQUARE].append((row, coefficient, self.inputs.append(operands[0])))
                continue
            inputs: list[int] = []
            shape = self._shape(operation, operands, inputs)
            self.terms[shape].append((row, coefficient, *inputs))

    def append_each(self, expressions: Sequence[Any], factor: float) -> None:
        """A row for each of factor × expression. Plain variables, the usual case, are taken all at once."""
        if not all(item.__class__ is VarData and not item.fixed for item in expressions):
            for expression in expressions:
                self.append(Sum(expression, factor))
            return
        rows, count = self.rows, len(expressions)
        rows.ends += range(len(rows.ids) + 1, len(rows.ids) + count + 1)
        rows.ids += map(id, expressions)
        rows.coefficients += [factor] * count
        rows.constants += [0.0] * count

    def extend(self, other: "Reader") -> None:
        """Add all the rows of another reader."""
        rows, inputs = len(self), len(self.inputs.constants)
        for shape, terms in other.terms.items():
            self.terms[shape] += ((row + rows, c, *(k + inputs for k in own)) for row, c, *own in terms)
        self.rows.extend(other.rows)
        self.inputs.extend(other.inputs)

    def ids(self) -> Indices:
        """The ids of the variables that were met, as often as they were."""
        return np.array(self.rows.ids + self.inputs.ids, dtype=np.intp)

    def functions(self, columns: Callable[[Indices], Indices], size: int) -> Functions:
        """What was read, over `size` unknowns. `columns` maps variables' ids to their positions."""
        tables = {shape: np.array(terms, dtype=float) for shape, terms in self.terms.items()}
        terms = (
            Terms(f, t[:, 0].astype(np.intp), t[:, 1], t[:, 2:].astype(np.intp)) for f, t in tables.items()
        )
        return Functions(self.rows.affine(columns, size), self.inputs.affine(columns, size), tuple(terms))

    def _shape(self, operation: str, operands: Sequence[Sum], inputs: list[int]) -> Formula:
        """The formula of a term. Each affine part of it becomes an argument, and is added to `inputs`."""
        shapes = [self._operand(operand, inputs) for operand in operands]
        if operation == "square":
            return formula("*", shapes[0], shapes[0])
        return power(shapes[0], -1) if operation == "reciprocal" else formula(operation, *shapes)

    def _operand(self, operand: Sum, inputs: list[int]) -> Formula:
        if not operand.nonlinear:
            return self._input(operand, inputs)
        parts = [self._input(operand, inputs)] if operand.ids or operand.constant else []
        for coefficient, operation, operands in operand.nonlinear:
            scale = [] if coefficient == 1 else [self._input(Sum(coefficient), inputs)]
            parts.append(times(*scale, self._shape(operation, operands, inputs)))
        return plus(*parts)

    def _input(self, part: Sum, inputs: list[int]) -> Formula:
        inputs.append(self.inputs.append(part))
        return formula("argument" if part.ids else "constant", len(inputs) - 1)

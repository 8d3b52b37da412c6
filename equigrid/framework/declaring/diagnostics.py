"""Common mistakes in an agent's `declare`, for which Python's own error is obscure, or there is none."""

import math
import re
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.core.expr.numeric_expr import NumericExpression
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.relational_expr import RelationalExpression

from equigrid.errors import EquigridError, InputError
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.quantities import worth
from equigrid.framework.schedules.comparison import Comparison
from equigrid.framework.schedules.parts import Repeated
from equigrid.framework.schedules.schedule import Excerpt, Schedule, Total
from equigrid.framework.statements.statement import Statement, Trade
from equigrid.framework.statements.trade_sets import TradeSet

if TYPE_CHECKING:
    from equigrid.framework.declaring.world import World

_SERIES = "Read a series with world.data(self).field, and sum it with world.total(x, times=series)."

# What Python, numpy or Pyomo says, and then the likely cause and the fix.
_KNOWN = {
    r"can't multiply sequence|operand type.*'list'|concatenate list": (
        "a list is used as a number",
        _SERIES,
    ),
    r"Cannot treat the scalar component": (
        "a series stands where one value belongs",
        f"{_SERIES} Index a constraint for each period by world.periods.",
    ),
    r"'(int|float)' object is not subscriptable": (
        "a number is used as a series",
        "world.data(self).field has a value for each period, even if one number was given.",
    ),
    r"(operand type|not supported between).*'Indexed(Var|Expression|Param)'": (
        "an indexed component is used as a whole, which only a variable by period can be",
        "Take one element at a time, as in b.x[t], make it a schedule with world.by_period(b.x), or sum it.",
    ),
    r"^it has several items$": (
        "a variable with other indices than the period is used as a whole",
        'Take one item at a time, as in b.x.of("north").',
    ),
    r"has no item (.*)": (r"\1 is not among the component's indices", "Check its spelling."),
    r"^has \d+ values for \d+ periods$": ("a series has too many or too few values", _SERIES),
    r"a comparison for each period is given": (
        "a comparison for each period is given to a constraint that has other indices, or none",
        "Write pyo.Constraint(world.periods, expr=...), or sum over the periods with world.total.",
    ),
    r"some items are compared for each period": (
        "some items of a constraint are compared for each period, and others are not",
        "Make each side without a variable by period a schedule, with world.by_period(...).",
    ),
    r"Cannot initialize multiple indices of a constraint": (
        "an indexed constraint is given something that is no comparison of schedules",
        "Compare a variable by period or world.by_period(...) with <=, >= or ==, one side to a constraint.",
    ),
    r"is not stated at": (
        "a constraint is asked for in a period, or for an item, that it leaves out",
        "Ask first whether it is there: if t in b.limit.",
    ),
    r"bounds for each period are given": (
        "world.between bounds a variable whose last index is not the period",
        "Put world.periods last among its indices, or give bounds=(lower, upper).",
    ),
    r"Potentially variable input .* supplied as (lower|upper) bound": (
        "a bound depends on a variable",
        "State it as a constraint.",
    ),
    r"(?s)does not have a proper value.*Comparison": (
        "a rule for one period compares whole series",
        "Take one period of each, as in b.x[t], or leave out the rule: expr=b.x <= b.y.",
    ),
    r"not supported between .*'(HourlyVar|Schedule)'": (
        "max, min, < or > is applied to a variable",
        "Compare with <=, >= or ==. Give a maximum a variable of its own, with an inequality for each side.",
    ),
    r"'(HourlyVar|Schedule)' object has no attribute '(n?args|sum)'": (
        "a sum is asked for in a way that a variable by period does not offer",
        "Add variables period by period with + or sum(), and sum over periods with world.total.",
    ),
    r"where\(\) takes": ("where() is not given True or False for each period", "Compare a series of data."),
    r"Index '.*' is not valid for indexed component": (
        "an index is out of range",
        "Periods are the positions 0, 1, ...: use Constraint.Skip at the ends, or world.periods.prevw(t).",
    ),
    r"^\d+$": (  # a KeyError
        "a pandas Series or a dictionary has no entry for a number",
        "Periods are the positions 0, 1, ...: world.data(self).field gives a series by position.",
    ),
    r"Cannot convert non-constant Pyomo expression": (
        "max, min, if or a chain of comparisons is applied to a variable",
        "Give the result a variable of its own, with an inequality for each side.",
    ),
    r"loop of ufunc does not support|does not support ufuncs|Implicit conversion of Pyomo numeric"
    r"|must be real number, not (HourlyVar|Schedule)": (
        "a function of numpy or math is applied to a variable",
        "Use Pyomo's own, such as pyo.log, pyo.exp or pyo.sqrt, and sum with world.total.",
    ),
}


def declare_checked(agent: Agent, statement: Statement, world: "World") -> None:
    """Let an agent declare its problem, and refuse what it cannot have meant."""
    try:
        returned = agent.declare(statement.block, world)  # type: ignore[func-returns-value]
    except EquigridError:
        raise
    except Exception as error:
        _refuse_early_mention(agent, error, world)
        for pattern, (cause, fix) in _KNOWN.items():
            if found := re.search(pattern, str(error)):
                raise InputError.at(_place(agent, error), found.expand(cause), fix) from error
        error.add_note(f"This happened while {agent.label} declared its problem.")
        raise
    if isinstance(returned, NumericValue | Component) and not statement.objectives():
        fix = "Put the objective on the block: b.payoff = pyo.Objective(expr=..., sense=pyo.maximize)."
        raise InputError.at(agent.label, "declare returns something, which would be ignored", fix)
    if _forgets_operate(agent):
        cause = "it has a method `operate`, which is called only on what a firm owns"
        raise InputError.at(agent.label, cause, "Override declare(self, b, world) instead.")
    others = [each for (author, _, _), each in world.registry.delegated.items() if author == agent.label]
    for each, block in [(statement, statement.block), *others]:
        _refuse_what_would_be_misread(agent, each, block, world)


def _refuse_what_would_be_misread(agent: Agent, statement: Statement, block: Any, world: "World") -> None:
    for name, comparison in _bare_comparisons(block):
        index = "world.periods, " * isinstance(comparison, Comparison)
        fix = f"Write b.{name} = pyo.Constraint({index}expr=...)."
        raise InputError.at(f"{agent.label}, {name}", "a bare comparison would be ignored", fix)
    for name in () if statement.objectives() else _bare_expressions(block):
        fix = f"Write b.{name} = pyo.Objective(expr=..., sense=...), or pyo.Expression if it is no objective."
        raise InputError.at(f"{agent.label}, {name}", "a bare expression would be ignored", fix)
    for trade in statement.trades:
        if isinstance(trade, TradeSet) or trade.quantities.__class__ is Excerpt:
            continue  # only built-in agents make these
        if _is_a_total_in_each_period(trade, world):
            cause = f"it trades a total over the horizon in each period of the {trade.market} market"
            raise InputError.at(agent.label, cause, "Trade the rate itself, or give the market hourly=False.")
        if _pays_twice(statement, trade, world):
            cause = f"its objective holds the payment for its trade in the {trade.market} market"
            fix = "Leave that out: the trade adds it, so it would count twice."
            raise InputError.at(agent.label, cause, fix)


def _refuse_early_mention(agent: Agent, error: Exception, world: "World") -> None:
    """Explain a missing component of an agent whose own declaration is waiting for this one."""
    if not isinstance(error, AttributeError):
        return
    block = error.obj if isinstance(error.obj, BlockData) else None
    while block is not None and block.parent_block() is not None:
        block = block.parent_block()
    for waiting in world.registry.open_statements[:-1]:
        if block is waiting.block:
            cause = f"it mentions `{error.name}` of {waiting.owner}, who has not declared that yet"
            fix = (
                f"The two mention each other, so {waiting.owner} must declare its own variables first, "
                "and only then use world[...]. Do so in both."
            )
            raise InputError.at(_place(agent, error), cause, fix) from error


def _forgets_operate(agent: Agent) -> bool:
    """Whether it has a plant's method, and inherits from the library a `declare` that cannot call it."""
    return callable(getattr(agent, "operate", None)) and agent.declare.__module__.startswith("equigrid.")


def _is_a_total_in_each_period(trade: Trade, world: "World") -> bool:
    """Whether a sum over the horizon stands where a rate belongs. Over a single hour, the two are equal."""
    terms = trade.quantities.terms if isinstance(trade.quantities, Schedule) else ()
    if len(terms) != 1 or (len(world.periods), world.hours) == (1, 1):
        return False
    factor, part = terms[0]
    return isinstance(part, Repeated) and isinstance(part.expression, Total) and bool(np.all(factor == 1))


def _place(agent: Agent, error: Exception) -> str:
    """The agent, and the line at which the error left the file that holds its `declare`."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f"{agent.label}, {Path(own[-1].filename).name} line {own[-1].lineno}" if own else agent.label


def _bare_comparisons(block: Any) -> Iterator[tuple[str, Any]]:
    for name, value in vars(block).items():
        held = value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]
        yield from ((name, each) for each in held if isinstance(each, RelationalExpression | Comparison))


def _bare_expressions(block: Any) -> Iterator[str]:
    attributes = vars(block).items()
    return (name for name, v in attributes if isinstance(v, NumericExpression))


def _pays_twice(statement: Statement, trade: Trade, world: "World") -> bool:
    """Whether the payoff rises with the trade's prices by just the value of the trade, at a trial point."""
    prices = statement.quotes.get((trade.offered_in, trade.place))
    objectives = statement.objectives() if prices else []
    if not prices or len(objectives) != 1:
        return False
    payoff = objectives[0].expr * (1 if objectives[0].sense == pyo.maximize else -1)
    try:
        low, high = (_trial_value(payoff, dict.fromkeys(map(id, prices), level)) for level in (1.0, 2.0))
        weighted = worth(world, world.registry.prices[trade.market], trade.quantities, np.ones(len(prices)))
        volumes = [_trial_value(volume, {}) for volume in (weighted, sum(trade.quantities))]
    except (ArithmeticError, ValueError, TypeError):  # the trial point is outside the objective's domain
        return False
    return any(volume and math.isclose(high - low, trade.sign * volume, rel_tol=1e-6) for volume in volumes)


def _trial_value(expression: Any, given: dict[int, float]) -> float:
    """Its value where the variables have the `given` values, by id, and all others are 0.7."""
    values = {id(variable): given.get(id(variable), 0.7) for variable in identify_variables(expression)}
    return float(pyo.value(replace_expressions(expression, values)))

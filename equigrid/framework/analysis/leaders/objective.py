"""A leader's objective and constraints, as the user wrote them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core import expr as ex
from pyomo.core.expr.numvalue import NumericValue

from equigrid.arrays import Vector
from equigrid.errors import EquigridError, InputError, NotApplicable
from equigrid.framework.analysis.leaders.formulation import Symbols
from equigrid.framework.analysis.leaders.rivals import Rivals
from equigrid.framework.analysis.leaders.symbolic_solution import NOT_SYMBOLIC, refuse_gaps, symbolic_solution
from equigrid.framework.analysis.targets import Result, figure, measure
from equigrid.framework.declaring.markups import Regimes
from equigrid.framework.declaring.world import World
from equigrid.framework.deriving.reading import PAYOFF
from equigrid.framework.results.solution import Solution

_SMOOTH = "Use arithmetic, .sum(), .mean() and Pyomo's log, exp and sqrt; not max, abs, if, float or math."


@dataclass(frozen=True, eq=False)
class LeaderObjective:
    """The `leader`'s label, the parameters that it may `choose`, and its objective: by default, its payoff.

    `regimes` are the parts of the demand curves that strategic followers are taken to face.
    `rivals` are the agents who lead beside it.
    """

    leader: str | None
    choose: Mapping[str, tuple[float, float]]
    maximise: Result | None = None
    minimise: Result | None = None
    subject_to: Callable[[Any], Any] | None = None
    regimes: Regimes | None = None
    rivals: Rivals = field(default_factory=Rivals)

    def __post_init__(self) -> None:
        if self.leader is None and not self.choose:
            fix = 'Name an agent, or give choose={"name.field": (0, 200)} or the like.'
            raise InputError.at("the leader", "it has nothing to choose", fix)
        both = self.maximise is not None and self.minimise is not None
        if both or (self.result is None and self.leader is None):
            cause = f"it has {'two objectives' if both else 'no objective'}"
            raise InputError.at(
                "the leader", cause, 'Give maximise or minimise, such as maximise="welfare.total".'
            )
        if not isinstance(self.choose, Mapping):
            raise InputError.at("choose", f"it is {self.choose!r:.40}", "Give {key: (lowest, highest)}.")
        for key, ends in self.choose.items():
            if not _is_range(ends):
                raise InputError.at(
                    key, f"its range is {ends!r:.40}", "Give two finite numbers, the lower first."
                )

    @property
    def result(self) -> Result | None:
        return self.maximise if self.minimise is None else self.minimise

    @property
    def sign(self) -> int:
        """Times the objective, it is what to minimise."""
        return -1 if self.minimise is None else 1

    @property
    def ranges(self) -> Vector:
        return np.array(list(self.choose.values()), dtype=float).reshape(-1, 2)

    @property
    def reads_solution(self) -> bool:
        return self.result is not None or self.subject_to is not None

    def goal(self, world: World, symbols: Symbols) -> tuple[Any, list[tuple[Any, bool]]]:
        """The objective to minimise, and the slack of each constraint, with True for an equation."""
        if self.result is None and self.leader in world.attitudes:
            cause = f"{self.leader} is averse to risk, and a leader's own payoff is its mean over the states"
            raise NotApplicable(f"{cause}. Set its aversion to 0, or give it an objective.")
        return self.read(
            symbolic_solution(world, symbols, list(self.choose)) if self.reads_solution else None, symbols
        )

    def read(self, unknown: Any, symbols: Symbols) -> tuple[Any, list[tuple[Any, bool]]]:
        """The same, from a solution that is not known yet."""
        if self.result is None:
            objective = symbols.money(str(self.leader), *PAYOFF)
        else:
            function = self.result if callable(self.result) else partial(figure, str(self.result))
            objective = _read("objective", function, unknown)
        if not isinstance(objective, NumericValue | Real):
            fix = 'Give one number, such as s.welfare["total"] or s.profit["name"].'
            raise InputError.at(
                "the leader's objective", f"it is a {type(objective).__name__.strip('_')}", fix
            )
        relations = [] if self.subject_to is None else _read("constraints", self.subject_to, unknown)
        slacks = list(_slacks(relations))
        if self.reads_solution:
            refuse_gaps("objective", [objective])
            refuse_gaps("constraints", [slack for slack, _ in slacks])
        return self.sign * objective, slacks

    def confirm(self, solution: Solution, objective: float, size: float) -> None:
        """The objective, read from the solution's own figures, must be what was optimised."""
        if self.result is None:
            return
        try:
            actual = measure(self.result, solution)
        except (AttributeError, KeyError) as error:
            raise NotApplicable(f"The leader's objective cannot be read from its solution: {error}") from None
        if not abs(actual - objective) <= 1e-6 * size:
            cause = f"The leader's objective came to {objective:.8g}, but its solution gives {actual:.8g}"
            fix = 'Some figure in it cannot be differentiated: use variables, as in s["firm"]["x"].'
            raise NotApplicable(f"{cause}. {fix}")


def _read(what: str, function: Callable[[Any], Any], unknown: Any) -> Any:
    try:
        return function(unknown)
    except EquigridError:
        raise
    except (AttributeError, KeyError) as error:
        cause = f"it asks for something that a solution lacks ({error.args[0]})"
        raise InputError.at(f"the leader's {what}", cause, "Try it on model.solve() first.") from error
    except NOT_SYMBOLIC as error:
        raise InputError.at(f"the leader's {what}", "it is not a smooth expression", _SMOOTH) from error


def _slacks(relations: Any) -> Iterator[tuple[Any, bool]]:
    if isinstance(relations, bool | np.bool_):
        yield from () if relations else [(-1.0, False)]
    elif isinstance(relations, ex.EqualityExpression | ex.InequalityExpression | ex.RangedExpression):
        for smaller, larger in zip(relations.args, relations.args[1:], strict=False):
            yield larger - smaller, isinstance(relations, ex.EqualityExpression)
    elif isinstance(relations, list | tuple | Iterator):
        for relation in relations:
            yield from _slacks(relation)
    else:
        fix = "Return a comparison, such as s.prices <= 100, or a list of them."
        raise InputError.at(
            "the leader's constraints", f"one is a {type(relations).__name__.strip('_')}", fix
        )


def _is_range(ends: Any) -> bool:
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        return False
    return -np.inf < low < high < np.inf

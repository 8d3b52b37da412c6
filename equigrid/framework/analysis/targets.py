"""The value of a parameter at which a result hits a target."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from equigrid.errors import InputError, NoEquilibrium, suggest
from equigrid.framework.results.solution import Solution, flatten

if TYPE_CHECKING:
    from equigrid.framework.equilibrium import Equilibrium

Result = str | Callable[[Solution], float]
"""A figure of the summary by its dotted name, such as `prices.north`, or any function of a solution."""


class Found(NamedTuple):
    """The parameter's value, and the equilibrium there."""

    value: float
    solution: Solution


def find(
    model: "Equilibrium",
    key: str | Sequence[str],
    result: Result,
    target: float,
    between: tuple[float, float],
) -> Found:
    """Brent's method on result(parameter) − target. Each trial is certified, and starts from the last."""
    from scipy.optimize import brentq  # slow to import, and seldom needed

    keys = [key] if isinstance(key, str) else list(key)
    key = " = ".join(keys)
    misses: dict[float, float] = {}
    latest: Solution | None = None

    def miss(value: float) -> float:
        nonlocal latest
        try:
            latest = model.with_changes(dict.fromkeys(keys, value)).solve(start=latest)
        except NoEquilibrium as failure:
            raise NoEquilibrium(failure.status, f"With {key} = {value:g}: {failure.reason}") from None
        misses[value] = measure(result, latest) - target
        return misses[value]

    low, high = sorted(map(float, between))
    ends = miss(low), miss(high)
    close = 1e-9 * max(abs(target), abs(ends[1] - ends[0]))
    if min(ends) > close or max(ends) < -close:
        cause = f"from {low:g} to {high:g}, the result goes from {ends[0] + target:g} to {ends[1] + target:g}"
        raise InputError.at(key, f"{cause}, and does not cross {target:g}", "Widen the range.")

    def miss_or_hit(value: float) -> float:
        gap = misses[value] if value in (low, high) else miss(value)
        return 0.0 if abs(gap) <= close else gap

    value = float(brentq(miss_or_hit, low, high, xtol=1e-11 * (high - low), maxiter=200, disp=False))
    if abs(miss(value)) > 1000 * close:
        raise InputError.at(key, f"at {value:g} the result jumps across {target:g}", "Choose another target.")
    assert latest is not None
    return Found(value, latest)


def measure(result: Result, solution: Solution) -> float:
    """A result's value in a solution."""
    return float(result(solution) if callable(result) else figure(result, solution))


def figure(name: str, solution: Solution) -> Any:
    """The figure with this dotted name."""
    if name not in (figures := dict(flatten(solution.figures))):
        raise InputError.at(name, "there is no such figure", suggest(name, figures))
    return figures[name]

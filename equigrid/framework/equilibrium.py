"""A model: agents and markets over a horizon."""

import gc
import logging
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from equigrid.errors import InputError, NoEquilibrium
from equigrid.framework.analysis.targets import Found, Result, find
from equigrid.framework.declaring.cache import DeclarationCache, keep, starting_point, take_cache
from equigrid.framework.declaring.markups import Regimes
from equigrid.framework.declaring.parts import agents_of
from equigrid.framework.declaring.world import World
from equigrid.framework.deriving.compile import compile_problem
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.digest import digest_or_random
from equigrid.framework.display import Displayed
from equigrid.framework.results.reporting import make_solution
from equigrid.framework.results.solution import Solution
from equigrid.framework.routes.choice import Certified, solve_problem
from equigrid.framework.statements.changes import changed
from equigrid.framework.statements.fields import Checked
from equigrid.framework.statements.periods import Periods
from equigrid.framework.together.agents import declare_together
from equigrid.solvers.settings import current, solving

if TYPE_CHECKING:
    from equigrid.framework.analysis.equilibria.distinct import Equilibria
    from equigrid.framework.analysis.leaders.result import LeaderSolution
    from equigrid.framework.analysis.leaders.several import LeadersSolution
    from equigrid.framework.analysis.validation.verdict import Validation
    from equigrid.framework.market_power.verdict import Round

log = logging.getLogger("equigrid")


class Equilibrium(Displayed):
    """A model: agents and markets over a horizon. It never changes; `with_changes` gives a copy.

    Args:
        parts: The agents, markets and designs, in one list.
        periods: A `Periods`, a count of one-hour periods, or their labels. By default, a single hour.
        name: A title for reports.
        currency: The name of the unit of money, such as `"EUR"`. It only labels results.
        origin: Plain data on where the model came from, which its solutions carry along. Any `notes` in it
            come first among theirs.
    """

    def __init__(
        self,
        parts: Iterable[Any],
        periods: Periods | int | Iterable[Hashable] | None = None,
        name: str = "",
        currency: str = "",
        origin: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(parts, Checked):
            fix = "Put them in one list: Equilibrium([market, firm, consumer])."
            raise InputError.at("the model", "its agents and markets are not in a list", fix)
        self.parts = tuple(parts)
        self.periods = periods if isinstance(periods, Periods) else Periods(1 if periods is None else periods)
        self.name, self.currency, self.origin = name, currency, dict(origin or {})
        self.agents = agents_of(self.parts)

    def __repr__(self) -> str:
        return f"<Equilibrium of {len(self.agents):,} agents and markets over {len(self.periods):,} periods>"

    def with_changes(self, changes: Mapping[str, Any]) -> "Equilibrium":
        """A copy with other parameters, such as `{"carbon.price": 50, "fjord.conduct": "cournot"}`."""
        parts = changed(self.parts, self.agents, changes)
        listed = {key: np.asarray(value).tolist() for key, value in changes.items()}
        origin = self.origin | {"changes": self.origin.get("changes", {}) | listed}
        if changes and "input_hash" in origin:
            origin["input_hash"] = digest_or_random((origin["input_hash"], dict(changes)))
        return Equilibrium(parts, self.periods, self.name, self.currency, origin)

    def compile(self) -> Problem:
        """The complementarity problem that the agents' declarations lead to.

        Where strategic traders face demand with kinks, their slopes depend on the answer, so it solves first.
        """
        return self._settled()[1]

    def solve(
        self,
        method: str = "auto",
        start: Solution | None = None,
        *,
        time_limit: float | None = None,
        big_m: float | None = None,
        deadline: float | None = None,
        threads: int | None = None,
    ) -> Solution:
        """A certified equilibrium, or `NoEquilibrium` with the reason.

        Given the `start` of a similar model, it begins there, and only the agents that differ declare again.
        `time_limit` is in seconds, for HiGHS and Ipopt. `big_m` is the first bound that `milp` tries.
        `deadline` is in seconds from now, for the whole solve by any route; then it raises `NoEquilibrium`.
        `threads` is the most to use, by default the cores that this process may use.
        """
        with solving(deadline, threads):
            began = time.perf_counter()
            world, problem = self._build(take_cache(self.periods, start), together=True)
            built = time.perf_counter()
            log.info("Solving %s conditions", f"{problem.size:,}")
            found = solve_problem(problem, method, starting_point(problem, start), time_limit, big_m)
            if any(statement.positions for statement in problem.statements):
                from equigrid.framework.market_power.verdict import Round

                answer = next(self._search(Round(world, problem, found), method, time_limit, big_m))
                world, problem, found = answer.world, answer.problem, answer.found
            seconds = {"build": built - began, "solve": time.perf_counter() - built}
            solution = self._solution(world, problem, found)
            solution.seconds.update(seconds)
        keep(world.registry.cache, problem, solution, start)
        return solution

    def explain(self, agent: str | None = None, format: str = "text") -> str:
        """Each agent's problem, the derived conditions and the equivalent QP, as `text` or `latex`."""
        from equigrid.framework.analysis.explain.explanation import explain

        log.info("Deriving the conditions")
        with _collector_paused():
            return explain(
                self.agents,
                self.periods,
                self.name,
                agent,
                format,
                lambda: self._settled()[0].registry.regimes,
            )

    def validate(
        self,
        own: Any = None,
        /,
        *,
        methods: Iterable[str] | None = None,
        time_limit: float = 60,
        tolerance: float = 1e-6,
        **results: Any,
    ) -> "Validation":
        """Solve by every route that applies, and let each agent look for a better response.

        `own` is your own Pyomo QP or `pyomo.mpec` model, or a `Solution`, to check against this model.
        `results` say which of its components are the `prices`, the `dispatch` and so on, where that cannot be
        guessed; without `own` they are a candidate point, whole or in part, good to a relative `tolerance`.
        `ignore` lists components of `own` that are not to be compared.
        Each route and each best response has `time_limit` seconds. The model's own solve, by the route
        `mcp`, has ten times that, and at least a minute.
        """
        from equigrid.framework.analysis.validation.validate import validate

        details = {"name": self.name, "currency": self.currency, "origin": self.origin}
        return validate(self._settled, own, results, methods, time_limit, tolerance, **details)

    def find(
        self, key: str | Sequence[str], result: Result, target: float, between: tuple[float, float]
    ) -> Found:
        """The value of a parameter at which a result hits a target, and the equilibrium there.

        For example `find("carbon.price", "emissions", 1e6, between=(0, 200))`. The result is a figure's
        dotted name, or a function of the solution. Several keys all take the one value.
        """
        return find(self, key, result, target, between)

    def lead(
        self,
        leader: str | Sequence[str] | None = None,
        *,
        choose: Mapping[str, tuple[float, float] | Mapping[str, tuple[float, float]]] | None = None,
        maximise: Result | Mapping[str, Result] | None = None,
        minimise: Result | Mapping[str, Result] | None = None,
        subject_to: Callable[[Any], Any] | Mapping[str, Callable[[Any], Any]] | None = None,
        method: str = "auto",
        time_limit: float | None = None,
    ) -> "LeaderSolution | LeadersSolution":
        """The equilibrium that is best for a leader who moves first. Ties go the leader's way.

        The `leader` is one of the agents, or whoever may `choose` parameters within ranges, such as
        `lead(choose={"carbon.price": (0, 200)}, maximise=lambda s: s.welfare["government"])`.
        An objective is a function of the solution or a figure's dotted name; an agent's default is its own
        payoff. `subject_to` gives comparisons of the same kind. `method` is `global`, `local` or `auto`.

        Several leaders move at once. List the agents, as in `lead(["a", "b"])`, or give `choose` and the
        objectives by leader, as in `choose={"a": {key: range}, "b": ...}, maximise={"a": ..., "b": ...}`.
        """
        # Imported here, as it brings in scipy.optimize and pyomo.gdp.
        from equigrid.framework.analysis.leaders.lead import lead
        from equigrid.framework.analysis.leaders.objective import LeaderObjective
        from equigrid.framework.analysis.leaders.several import are_several, lead_several

        aims: dict[str, Any] = {"maximise": maximise, "minimise": minimise, "subject_to": subject_to}
        aims["choose"] = choose or {}
        if are_several(leader, aims):
            return lead_several(self, leader, aims, method, time_limit)
        return lead(self, LeaderObjective(cast("str | None", leader), **aims), method, time_limit)

    def equilibria(
        self,
        method: str = "auto",
        starts: int | None = None,
        seed: int = 0,
        *,
        time_limit: float | None = None,
    ) -> "Equilibria":
        """Every distinct equilibrium that a search finds, and whether they are proven to be all.

        `method` and `time_limit` are for the first. `starts` is how many seeded starts to try for the others.
        By default the search goes on until 20 in a row find nothing new, or fewer in a large model.
        """
        from equigrid.framework.analysis.equilibria.distinct import find_equilibria

        with solving():
            return find_equilibria(
                self._build, self._search, self._solution, method, starts, seed, time_limit
            )

    def _build(
        self, earlier: DeclarationCache | None = None, regimes: Regimes | None = None, together: bool = False
    ) -> tuple[World, Problem]:
        """Like agents may be declared `together`. That changes no answer, but helps only a plain solve."""
        with _collector_paused():
            log.info("Declaring %s agents and markets", f"{len(self.agents):,}")
            world = World(self.agents, earlier.horizon if earlier else self.periods, earlier)
            world.registry.declare_all(regimes, declare_together if together else None)
            log.info("Deriving the conditions")
            return world, compile_problem(world.statements, world.horizon)

    def _search(
        self,
        first: "Round",
        method: str = "auto",
        time_limit: float | None = None,
        big_m: float | None = None,
    ) -> "Iterator[Round]":
        """From the answer to a first declaration, those at which strategic traders face the true demand."""
        from equigrid.framework.market_power.search import search

        return search(
            first,
            lambda regimes: self._build(first.world.registry.cache, regimes, first.world.registry.together),
            lambda problem, start: solve_problem(problem, method, start, time_limit, big_m),
        )

    def _settled(self) -> tuple[World, Problem, Certified | None]:
        """The model as it is declared at its answer; and that answer, if the declaration depends on it."""
        from equigrid.framework.market_power.verdict import Round, is_kinked

        world, problem = self._build()
        if is_kinked(world, problem):
            with suppress(NoEquilibrium):
                answer = next(self._search(Round(world, problem, solve_problem(problem))))
                return answer.world, answer.problem, answer.found
        return world, problem, None

    def _solution(self, world: World, problem: Problem, found: Certified) -> Solution:
        work = {"iterations": current().iterations, "routes_tried": tuple(current().routes_tried)}
        with _collector_paused():
            return make_solution(
                world, problem, found, name=self.name, currency=self.currency, origin=self.origin, **work
            )


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pyomo makes millions of objects that all stay alive, so looking for garbage among them is waste."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

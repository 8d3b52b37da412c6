"""From a certified answer to a `Solution`."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from equigrid.framework.declaring.chronology import in_order_of
from equigrid.framework.declaring.world import World
from equigrid.framework.deriving.crossings import FIX, crossings
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.proof.certificate import certify
from equigrid.framework.proof.diagnosis import diagnose
from equigrid.framework.results.markets import report_designs, report_markets
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.results.solution import Solution, Unlabelled, flatten
from equigrid.framework.results.states import report_states
from equigrid.framework.results.welfare import report_markups, report_welfare
from equigrid.framework.routes.choice import Certified
from equigrid.framework.text import and_more, listed


def make_solution(world: World, problem: Problem, found: Certified, **details: Any) -> Solution:
    """Let the markets and then the other agents report, and label everything."""
    if np.isfinite(found.answer.residual):  # and so an equilibrium, not a trial point
        found = with_ties_broken(world, problem, found)
    found.answer.z.flags.writeable = False
    outcome, certificate = Outcome(world, problem, found.answer), found.certificate
    if certificate.nonconvex:
        names = ", ".join(certificate.nonconvex)
        outcome.note(f"This is only a stationary point: the problem of {names} is not convex here.")
    if certificate.deviations:
        gains = "; ".join(certificate.deviations[:8]) + and_more(len(certificate.deviations) - 8)
        outcome.note(f"This is only a stationary point, and no stable one was found: {gains}.")
    if certificate.local:
        outcome.note(
            f"Only a local optimum is proved for {listed(certificate.local, 8)}: "
            "the problem is convex here, but may not be so everywhere."
        )
    for column in ("block", "year"):
        for entry, _, _ in crossings(problem, world.horizon, column):
            text = f"These tie a period to one of another {column}, as if it followed on: {{}}. {FIX}"
            outcome.note(text, f"{entry.name} of {entry.owner}")
    markets_first = sorted(world.agents.values(), key=lambda each: world.markets.get(each.name) is not each)
    with in_order_of(world):
        for agent in markets_first:
            agent.report(outcome.blocks.get(agent.label, world.declared[agent.label].reported), outcome)
    report_markets(outcome, sectors := report_welfare(outcome))
    report_states(outcome, sectors)
    report_designs(outcome)
    report_markups(outcome)
    _tabulate_groups(outcome)
    values, shadow_prices = _unknowns(outcome)
    return Solution(
        certificate.status,
        found.method,
        problem.size,
        certificate,
        world.horizon,
        notes=(*details.get("origin", {}).get("notes", ()), *outcome.notes),
        tables=outcome.tables(),
        figures=outcome.figures,
        records=outcome.records(),
        values=values,
        shadow_prices=shadow_prices,
        point=found.answer.z,
        **details,
    )


def _tabulate_groups(outcome: Outcome) -> None:
    """The figures by year and by state, as the records `years` and `states` with a row for each."""
    for by in ("year", "state"):
        if by in outcome.world.horizon.structure and (figures := outcome.figures.get(f"{by}s")):
            rows = [dict(flatten(each)) for each in figures.values()]
            outcome.attach(f"{by}s", pd.DataFrame(rows, pd.Index(list(figures), name=by)))


def with_ties_broken(world: World, problem: Problem, found: Certified) -> Certified:
    """The equilibrium that the markets' rules choose among those that tie with this one."""
    z = found.answer.z
    for market in world.markets.values():
        z = market.break_ties(world.declared[market.label].block, world, problem, z)
    if z is found.answer.z:
        return found
    if (certificate := certify(problem, z)).status == "not_found":
        raise diagnose(problem, z)
    local = tuple(dict.fromkeys([*certificate.local, *found.certificate.local]))
    certificate = replace(certificate, local=local, deviations=found.certificate.deviations)
    return Certified(found.method, replace(found.answer, z=z, residual=certificate.residual), certificate)


def _unknowns(outcome: Outcome) -> tuple[Unlabelled, Unlabelled]:
    """The values and the shadow prices. Only the finite bounds of a player's decisions have prices."""
    problem, z = outcome.problem, outcome.answer.z + 0.0
    values, shadow_prices = (Unlabelled({label: {} for label in outcome.world.agents}) for _ in range(2))
    firsts = np.array([family.span.start for family in problem.families], np.intp)
    decided = problem.game.decider[firsts] != NOBODY
    bounded = [(decided & np.logical_or.reduceat(np.isfinite(x), firsts)).tolist() for x in problem.limits]
    for family, *sides in zip(problem.families, *bounded, strict=True):
        holder = shadow_prices if family.kind == "multiplier" else values
        holder[family.owner][family.name] = family.labelled_later(z[family.span])
        if any(sides):
            for side, price in compress(
                zip(("lower", "upper"), outcome.bound_prices(family), strict=True), sides
            ):
                shadow_prices[family.owner][f"{family.name}.{side}"] = family.labelled_later(price)
    return values, shadow_prices

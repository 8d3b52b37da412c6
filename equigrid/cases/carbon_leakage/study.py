"""Do average-cost contracts or free allowances keep industry from leaving under a carbon cap?

The system first adjusts to marginal pricing with no cap. Each scenario then inherits that capacity, and may
add to it, as in propositions 3 and 7.
"""

import logging
from itertools import product

import numpy as np
from pydantic import Field

import equigrid as eg
from equigrid.cases.carbon_leakage.page import write_page
from equigrid.cases.carbon_leakage.scenarios import (
    POLICIES,
    PRICINGS,
    REFERENCE,
    industries,
    scenario,
    tables,
)
from equigrid.cases.parameters import StudyParameters
from equigrid.reports.pages.study import Study

log = logging.getLogger("equigrid")

REDUCTION, FREE_SHARE = 0.4, 0.8


class Parameters(StudyParameters):
    reduction: float | None = Field(
        None,
        ge=0,
        le=1,
        description=f"The share by which the cap cuts emissions. Blank: the case's cap, or else {REDUCTION}.",
    )
    free_share: float | None = Field(
        None,
        ge=0,
        description=f"Free allowances per tonne of industry's own. Blank: the case's, or else {FREE_SHARE}.",
    )


def run(parameters: Parameters, case: eg.Case) -> Study:
    model = _with_free_allowances(case.model(), parameters.free_share)
    reference = scenario(model, *REFERENCE, None)
    cap = _cap(model, reference, parameters.reduction)
    results = {}
    for policy, pricing in product(POLICIES, PRICINGS):
        log.info("Solving %s, with %s pricing", policy, pricing)
        results[policy, pricing] = eg.windfalls(reference, scenario(model, policy, pricing, cap))
    found = tables(results)
    solutions = {", ".join(key): result.adjusted for key, result in results.items()}
    solutions |= {f"{', '.join(key)}, no investment": r.frozen for key, r in results.items() if r.frozen}
    figures = {"cap": cap, "scenarios": {policy: dict.fromkeys(PRICINGS) for policy in POLICIES}}
    for (policy, pricing), result in results.items():
        headline = found["overview"].loc[[(policy, pricing)]].to_dict("records")[0]
        summary = result.adjusted.summary()
        figures["scenarios"][policy][pricing] = {  # type: ignore[index]
            **{key: None if value != value else value for key, value in headline.items()},
            **{key: summary[key] for key in ("industries", "prices", "welfare")},
            "windfalls": result.firms.astype(object).where(result.firms.notna(), None).to_dict("index"),
        }
    return Study(figures, found, write_page(model, cap, found, solutions), solutions)


def _with_free_allowances(model: eg.Equilibrium, share: float | None) -> eg.Equilibrium:
    if not (mills := industries(model)):
        fix = "Add industries.csv, with the columns name, node, intercept, slope and emission_rate."
        raise eg.InputError.at(model.name or "the case", "it has no industries", fix)
    if share is None and any(np.any(mill.free_allowances) for mill in mills):
        return model
    share = FREE_SHARE if share is None else share
    return model.with_changes(
        {f"industries.{m.name}.free_allowances": share * np.maximum(m.emission_rate, 0) for m in mills}
    )


def _cap(model: eg.Equilibrium, reference: eg.Equilibrium, reduction: float | None) -> float:
    (carbon,) = (agent for agent in model.agents if isinstance(agent, eg.CarbonMarket))
    if reduction is None and carbon.cap is not None:
        return carbon.cap
    emissions = max(reference.solve().figures["emissions"], 0.0)
    return float((1 - (REDUCTION if reduction is None else reduction)) * emissions)

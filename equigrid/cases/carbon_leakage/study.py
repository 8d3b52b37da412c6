"""Do average-cost contracts, free allowances or a border adjustment keep industry under a carbon cap?

The system first adjusts to marginal pricing with no cap. Each scenario then inherits that capacity, and may
add to it, as in propositions 3 and 7.
"""

from itertools import product
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

import equigrid as eg
from equigrid.cases.carbon_leakage import border, sensitivity
from equigrid.cases.carbon_leakage.page import write_page
from equigrid.cases.carbon_leakage.scenarios import (
    AUCTIONING,
    BORDER,
    POLICIES,
    PRICINGS,
    REFERENCE,
    industries,
    scenario,
    tables,
    with_free_share,
)
from equigrid.cases.journal import stage
from equigrid.cases.parameters import StudyParameters, refuse_horizons
from equigrid.reports.pages.study import Study
from equigrid.sweeps.windfall import inheriting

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
    border_share: float = Field(
        1, ge=0, description="The share of imported goods' emissions that the border adjustment charges for."
    )
    border_power_rate: float = Field(
        0, ge=0, description="Tonnes per MWh of the power used abroad, if the border adjustment counts them."
    )
    elasticities: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        (0.5, 1, 2), max_length=12, description="What industry's elasticity is multiplied by. Blank skips it."
    )


def run(parameters: Parameters, case: eg.Case) -> Study:
    model = _with_free_allowances(case.model(), parameters.free_share)
    refuse_horizons(model, "each scenario inherits one fleet", "year")
    reference = scenario(model, *REFERENCE, None)
    before = reference.solve()
    cap = _cap(model, before, parameters.reduction)
    at_border = border.adjusted(model, before, parameters.border_share, parameters.border_power_rate)
    results, warnings = {}, []
    for policy, pricing in product(POLICIES, PRICINGS):
        stage("%s, with %s pricing", policy.capitalize(), pricing)
        changed = scenario(at_border if policy == BORDER else model, policy, pricing, cap)
        try:
            results[policy, pricing] = eg.windfalls(reference, changed)
        except eg.NoEquilibrium as error:
            if policy != BORDER:
                raise
            warnings.append(f"The border adjustment has no equilibrium with {pricing} pricing. {error}")
    found, inherited = tables(results), inheriting(model, before, can_build=True)
    auctioned = {pricing: results[AUCTIONING, pricing].adjusted for pricing in PRICINGS}
    found["staying_open"] = sensitivity.shares_to_stay_open(inherited, cap, auctioned)
    if parameters.elasticities:
        found["elasticity"] = sensitivity.by_elasticity(
            inherited, cap, before, auctioned, parameters.elasticities
        )
    solutions = {", ".join(key): result.adjusted for key, result in results.items()}
    solutions |= {f"{', '.join(key)}, no investment": r.frozen for key, r in results.items() if r.frozen}
    figures: dict[str, Any] = {
        "cap": cap,
        "scenarios": {policy: dict.fromkeys(PRICINGS) for policy in POLICIES},
    }
    for (policy, pricing), result in results.items():
        headline = found["overview"].loc[[(policy, pricing)]].to_dict("records")[0]
        summary = result.adjusted.summary()
        figures["scenarios"][policy][pricing] = {
            **{key: None if value != value else value for key, value in headline.items()},
            **{key: summary[key] for key in ("industries", "prices", "welfare")},
            "windfalls": result.firms.astype(object).where(result.firms.notna(), None).to_dict("index"),
        }
    for name in ("staying_open", "elasticity"):
        table = found[name].reset_index() if name in found else pd.DataFrame()
        figures[name] = table.astype(object).where(table.notna(), None).to_dict("records")
    return Study(figures, found, write_page(model, cap, found, solutions, warnings), solutions)


def _with_free_allowances(model: eg.Equilibrium, share: float | None) -> eg.Equilibrium:
    if not (mills := industries(model)):
        fix = "Add industries.csv, with the columns name, node, intercept, slope and emission_rate."
        raise eg.InputError.at(model.name or "the case", "it has no industries", fix)
    if share is None and any(np.any(mill.free_allowances) for mill in mills):
        return model
    return with_free_share(model, FREE_SHARE if share is None else share)


def _cap(model: eg.Equilibrium, reference: eg.Solution, reduction: float | None) -> float:
    (carbon,) = (agent for agent in model.agents if isinstance(agent, eg.CarbonMarket))
    if reduction is None and carbon.cap is not None:
        return float(np.max(carbon.cap))
    emissions = max(reference.figures["emissions"], 0.0)
    return float((1 - (REDUCTION if reduction is None else reduction)) * emissions)

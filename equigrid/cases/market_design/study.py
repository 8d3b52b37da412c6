"""Which design restores the money that a price cap takes away, and who pays for it?

The competitive market with the cap lifted shows how much firm capacity is worth having, and so sets the
requirement and the derating. Four designs then run under the cap, each with and without market power.
"""

import logging
from collections import Counter
from dataclasses import asdict
from itertools import product

import numpy as np
from pydantic import Field

import equigrid as eg
from equigrid.cases.market_design.measures import tables
from equigrid.cases.market_design.page import write_page
from equigrid.cases.market_design.scenarios import (
    COMPETITIVE,
    CONDUCTS,
    DESIGNS,
    MARKET_POWER,
    Regulation,
    Run,
    agents_of,
    firm_capacity,
    missing_money,
    plants_of,
)
from equigrid.cases.parameters import StudyParameters
from equigrid.errors import suggest
from equigrid.framework.statements.conduct import conduct_parameter, numbers_of
from equigrid.reports.pages.study import Study

log = logging.getLogger("equigrid")


class Parameters(StudyParameters):
    requirement: float | None = Field(
        None, ge=0, description="Derated MW to be bought. Blank: what competition gives with the cap lifted."
    )
    option_strike: float | None = Field(
        None,
        ge=0,
        description="The price above which reliability options pay back. Blank: 60% of the cap.",
    )
    contract_strike: float | None = Field(
        None,
        ge=0,
        description="The strike of the contracts for difference. Blank: the mean price with the cap lifted.",
    )
    contracted: tuple[str, ...] = Field(
        ("wind", "solar"), description="The technologies or generators that get contracts for difference."
    )
    conduct: float | None = Field(
        None, gt=0, le=1, description="That of the firms with market power. Blank: the case's, or else 1."
    )


def run(parameters: Parameters, case: eg.Case) -> Study:
    cases, uncapped, terms = prepare(parameters, case)
    solutions: dict[Run, eg.Solution] = {}
    failures: dict[Run, eg.NoEquilibrium] = {}
    for key, each in cases.items():
        log.info("Solving %s, %s", *key)
        try:
            solutions[key] = each.model().solve()
        except eg.NoEquilibrium as error:
            if not solutions:
                raise
            failures[key] = error
    found = tables(solutions, terms)
    scenarios: dict[str, dict] = {design: {} for design in DESIGNS}
    for design, conduct in cases:
        if failure := failures.get((design, conduct)):
            scenarios[design][conduct] = {"status": failure.status, "reason": failure.reason}
            continue
        headline = found["overview"].loc[[(design, conduct)]].dropna(axis=1).to_dict("records")[0]
        scenarios[design][conduct] = headline | solutions[design, conduct].summary()
    status = next((failure.status for failure in failures.values()), "solved")
    figures = {
        "status": status,
        "terms": asdict(terms),
        "uncapped": uncapped.summary(),
        "scenarios": scenarios,
    }
    named = {", ".join(key): solution for key, solution in solutions.items()} | {"cap lifted": uncapped}
    return Study(figures, found, write_page(case, terms, found, uncapped, named, failures), named)


def prepare(parameters: Parameters, case: eg.Case) -> tuple[dict[Run, eg.Case], eg.Solution, Regulation]:
    """The case of each run, the competitive solution with the cap lifted, and the terms taken from it."""
    model = case.model()
    _refuse_unsuitable(model)
    cap, contracted = agents_of(model, eg.PriceCap)[0], _contracted(model, parameters)
    conducts = {
        COMPETITIVE: case.with_changes({f"firms.{firm.name}.conduct": 0 for firm in _strategic(model)}),
        MARKET_POWER: _with_market_power(case, model, parameters.conduct),
    }
    log.info("Solving with the cap lifted")
    lifted = conducts[COMPETITIVE].with_changes({"market.price_cap": cap.value_of_lost_load})
    try:
        uncapped = lifted.model().solve()
    except eg.NoEquilibrium as error:
        raise eg.NoEquilibrium(error.status, f"With the cap lifted: {error.reason}") from None
    missing = missing_money(uncapped, cap.price)
    plants = firm_capacity(model, uncapped, missing)
    defaults = {
        "requirement": float(plants["delivered"].sum()),
        "option_strike": 0.6 * float(np.min(cap.price)),
        "contract_strike": float(np.mean(list(uncapped.figures["prices"].values()))),
    }
    terms = Regulation(
        missing_money=float(missing.sum()),
        derating={str(plant): share for plant, share in plants["derating"].items()},
        contracted=contracted,
        **defaults | parameters.model_dump(include=set(defaults), exclude_none=True),
    )
    runs = product(DESIGNS, CONDUCTS)
    return {run: conducts[run[1]].with_parts(terms.parts(run[0])) for run in runs}, uncapped, terms


def _refuse_unsuitable(model: eg.Equilibrium) -> None:
    place = model.name or "the case"
    if markets := agents_of(model, eg.CapacityMarket):
        fix = "Remove it and its offers: the study adds its own."
        raise eg.InputError.at(place, f"it already has the {markets[0].label}", fix)
    if all(plant.investment_cost is None for plant in plants_of(model)):
        raise eg.InputError.at(place, "no plant can be built", "Give some an investment_cost.")
    if not agents_of(model, eg.PriceCap):
        raise eg.InputError.at(place, "it has no price cap", "Give one, as in --set market.price_cap=300.")
    for name, count in Counter(plant.name for plant in plants_of(model)).items():
        if count > 1:
            raise eg.InputError.at(place, f'an offer could not tell its plants "{name}" apart', "Rename one.")


def _contracted(model: eg.Equilibrium, parameters: Parameters) -> dict[str, list[str]]:
    """The names of the plants that get a contract for difference, by firm."""
    words, plants = parameters.contracted, plants_of(model)
    known = [word for plant in plants for word in (plant.technology, plant.name) if word]
    unknown = [word for word in words if word not in known]
    if len(unknown) == len(words) or (unknown and "contracted" in parameters.model_fields_set):
        cause = f'no plant has the technology or name "{next(iter(unknown), "")}"'
        raise eg.InputError.at("parameter contracted", cause, suggest(next(iter(unknown), ""), known))
    chosen = [plant for plant in plants if plant.name in words or plant.technology in words]
    for plant in chosen:
        if plant.investment_cost is not None and plant.max_new_capacity in (None, np.inf):
            cause = "at a fixed strike it would be built without limit or not at all"
            fix = f"Limit it, as in --set generators.{plant.name}.max_new_capacity=5000."
            raise eg.InputError.at(plant.label, cause, fix)
    labels = {plant.label for plant in chosen}
    owned = {f.name: [p.name for p in f.plants if p.label in labels] for f in agents_of(model, eg.Firm)}
    return {firm: names for firm, names in owned.items() if names}


def _strategic(model: eg.Equilibrium) -> list[eg.Firm]:
    return [f for f in agents_of(model, eg.Firm) if np.any(numbers_of(conduct_parameter(f.conduct) or 0))]


def _with_market_power(case: eg.Case, model: eg.Equilibrium, conduct: float | None) -> eg.Case:
    """The case's strategic firms have market power, or else all that own existing plant."""
    if (firms := _strategic(model)) and conduct is None:
        return case
    existing = {plant.label for plant in plants_of(model) if np.any(plant.capacity)}
    firms = firms or [f for f in agents_of(model, eg.Firm) if any(p.label in existing for p in f.plants)]
    if not firms:
        fix = "Give a firm a conduct, as in --set firms.NAME.conduct=cournot."
        raise eg.InputError.at(model.name or "the case", "no firm is strategic or owns existing plant", fix)
    return case.with_changes({f"firms.{firm.name}.conduct": conduct or 1 for firm in firms})

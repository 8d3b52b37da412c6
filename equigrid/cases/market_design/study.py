"""Which design restores the money that a price cap takes away, and who pays for it?

The competitive market with the cap lifted shows how much firm capacity is worth having, and so sets the
requirement and the derating. Four designs then run under the cap, each with and without market power.
They run again under uncertain weather and fuel prices, with investors who are neutral, averse or hedged.
"""

from collections import Counter
from dataclasses import asdict
from itertools import product

import numpy as np

import equigrid as eg
from equigrid.cases.market_design.measures import tables
from equigrid.cases.market_design.page import write_page
from equigrid.cases.market_design.parameters import SPREADS, Parameters
from equigrid.cases.market_design.risk import LeftOut, under_risk
from equigrid.cases.market_design.risk_measures import risk_figures, risk_tables
from equigrid.cases.market_design.risk_page import add_risk
from equigrid.cases.market_design.scenarios import (
    COMPETITIVE,
    CONDUCTS,
    DESIGNS,
    ENERGY_ONLY,
    MARKET_POWER,
    Regulation,
    Run,
    agents_of,
    cap_lifted,
    plants_of,
    regulation,
    solve_each,
)
from equigrid.errors import suggest
from equigrid.framework.statements.conduct import conduct_parameter, numbers_of
from equigrid.reports.pages.study import Study


def run(parameters: Parameters, case: eg.Case) -> Study:
    cases, uncapped, terms = prepare(parameters, case)
    solutions, failures = solve_each({key: each.model for key, each in cases.items()})
    found = tables(solutions, terms)
    scenarios: dict[str, dict] = {design: {} for design in DESIGNS}
    for design, conduct in cases:
        if failure := failures.get((design, conduct)):
            scenarios[design][conduct] = {"status": failure.status, "reason": failure.reason}
            continue
        headline = found["overview"].loc[[(design, conduct)]].dropna(axis=1).to_dict("records")[0]
        scenarios[design][conduct] = headline | solutions[design, conduct].summary()
    figures = {"terms": asdict(terms), "uncapped": uncapped.summary(), "scenarios": scenarios}
    named = {", ".join(key): solution for key, solution in solutions.items()} | {"cap lifted": uncapped}
    page = write_page(case, terms, found, uncapped, named, failures)
    try:
        risk = under_risk(parameters, case, cases[ENERGY_ONLY, COMPETITIVE], terms.contracted)
    except LeftOut as reason:
        figures["risk"] = {"left_out": str(reason)}
        page.section("Under uncertainty")
        page.text(f"This part was left out. {reason}")
    else:
        found |= risk_tables(risk)
        figures["risk"] = risk_figures(risk, found)
        add_risk(page, risk, found)
        named, failures = named | risk.named, failures | risk.failures
    status = next((failure.status for failure in failures.values()), "solved")
    return Study({"status": status} | figures, found, page, named)


def prepare(parameters: Parameters, case: eg.Case) -> tuple[dict[Run, eg.Case], eg.Solution, Regulation]:
    """The case of each run, the competitive solution with the cap lifted, and the terms taken from it."""
    model = case.model()
    _refuse_unsuitable(model)
    for name in SPREADS if model.periods.probability else ():
        if name in parameters.model_fields_set:
            fix = "Leave it out, and change the case's own series instead."
            raise eg.InputError.at(f"parameter {name}", "the case has states of its own", fix)
    contracted = _contracted(model, parameters)
    conducts = {
        COMPETITIVE: case.with_changes({f"firms.{firm.name}.conduct": 0 for firm in _strategic(model)}),
        MARKET_POWER: _with_market_power(case, model, parameters.conduct),
    }
    uncapped, terms = regulation(
        model, cap_lifted(conducts[COMPETITIVE], model).model(), parameters, contracted
    )
    runs = product(DESIGNS, CONDUCTS)
    return {run: conducts[run[1]].with_parts(terms.parts(run[0])) for run in runs}, uncapped, terms


def _refuse_unsuitable(model: eg.Equilibrium) -> None:
    place = model.name or "the case"
    if model.periods.year is not None and (model.periods.end or 0) > model.periods.year.min() + 1:
        cause = "it spans several years, but the study sets one requirement and one derating for a plant"
        fix = "Keep the periods of one year, with no time.end. Or add the designs to it, and use compare."
        raise eg.InputError.at(place, cause, fix)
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

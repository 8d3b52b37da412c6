"""Entry until profit is zero, found three ways, and a carbon tax against a subsidy that abates as much."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

import equigrid as eg
from equigrid.cases.investment import experiments, market_power
from equigrid.cases.investment.calibration import Calibration, calibrated
from equigrid.cases.investment.page import InvestmentResults, write_page
from equigrid.cases.parameters import refuse_horizons
from equigrid.errors import Mistake, suggest
from equigrid.files.formats.sheets.clustered import Clustered, is_clustered, read_clustered
from equigrid.reports.pages.comparison import side_by_side
from equigrid.reports.pages.study import Study
from equigrid.reports.tables import solution as tables


class Parameters(Calibration):
    tax: float = Field(50, ge=0, description="The carbon tax of the policy, per tonne.")
    instrument: Literal["production", "investment"] = Field(
        "production", description="Whether the subsidy is per MWh, or per new MW and year."
    )
    subsidised: tuple[str, ...] = Field(
        (), description="The generators that get it. By default, all that can be built and emit nothing."
    )
    plant: str | None = Field(
        None, description="The generator whose capacity is varied. By default, the one that is built most."
    )
    points: int = Field(12, ge=2, le=200, description="The number of capacities that are tried.")
    time_limit: float = Field(
        40, gt=0, description="The seconds allowed to the planner and mixed-integer routes."
    )
    firms: tuple[Annotated[int, Field(ge=1)], ...] = Field(
        (4, 1), max_length=8, description="Numbers of equal Cournot firms that own the plant. Blank skips it."
    )


def read(path: Path | None) -> eg.Case | Clustered:
    if path is not None and is_clustered(path):
        return read_clustered(path)
    return eg.read_case(path or Path(__file__).parent / "data")


def calibrate(parameters: Parameters, data: eg.Case | Clustered) -> eg.Case:
    if isinstance(data, Clustered):
        return calibrated(data, parameters)
    if unused := sorted(parameters.model_fields_set & Calibration.model_fields.keys()):
        fix = "Change the case's own cells, as in --set generators.NAME.investment_cost=90000."
        raise eg.InputError(
            *(Mistake(f"parameter {key}", "it applies to raw files only", fix) for key in unused)
        )
    return data


def run(parameters: Parameters, case: eg.Case) -> Study:
    model, warnings = case.model(), list(case.notes)
    refuse_horizons(model, "it varies one capacity at one yearly cost", "year")
    plants = _candidates(model, parameters)
    untaxed = float(experiments.carbon_tax(model))
    models, solved = {untaxed: model}, {untaxed: model.solve()}
    if solved[untaxed].figures["emissions"] < 1e-6:
        warnings.append("Nothing emits carbon, so there is no tax or subsidy to compare.")
    elif parameters.tax <= untaxed:
        warnings.append(
            f"Carbon is taxed at {untaxed:g} already. To compare policies, give a higher --set tax."
        )
    else:
        models[parameters.tax] = model.with_changes({"carbon.price": parameters.tax})
        solved[parameters.tax] = models[parameters.tax].solve()
    policies = dict(zip(("base", "tax"), solved.values(), strict=False))
    subsidy = _add_subsidy(policies, model, plants, parameters, warnings) if len(policies) > 1 else None
    curves = {}
    for tax, solution in solved.items():
        name = parameters.plant or max(plants, key=solution.figures["new_capacity"].get)
        curves[tax, name] = experiments.entry_curve(models[tax], solution, plants[name], parameters.points)
    answers = {
        (tax, method): answer
        for tax, solution in solved.items()
        for method, answer in experiments.by_each_route(models[tax], solution, parameters.time_limit).items()
    }
    compared = side_by_side(policies)
    found = {
        "equilibria": pd.DataFrame.from_dict(
            {tax: _row(s) for tax, s in solved.items()}, "index"
        ).rename_axis("carbon_tax"),
        "entry": pd.concat(curves, names=["carbon_tax", "plant"]),
        "routes": _routes(answers, solved, warnings),
        "policies": experiments.policy_table(policies),
        **{name: compared[name] for name in ("new_capacity", "output", "prices", "profit")},
    }
    solutions = policies | {
        f"tax of {tax:g}, {method}": answer
        for (tax, method), answer in answers.items()
        if isinstance(answer, eg.Solution) and answer is not solved[tax]
    }
    owned = {
        (tax, *structure): answer
        for tax, solution in (solved.items() if parameters.firms else ())
        for structure, answer in market_power.structures(
            models[tax], solution, parameters.firms, warnings
        ).items()
    }
    if owned:
        found["market_power"] = market_power.table(owned)
    solutions |= {
        "tax of {:g}, {}, {}".format(*key): s for key, s in owned.items() if s is not solved[key[0]]
    }
    figures = {
        "equilibria": [
            {"carbon_tax": tax, "mean_price": _row(solution)["mean_price"]} | solution.summary()
            for tax, solution in solved.items()
        ],
        "routes": found["routes"].reset_index().to_dict("records"),
        "subsidy": subsidy,
        "policies": found["policies"].to_dict(),
        "market_power": found["market_power"].reset_index().to_dict("records") if owned else [],
    }
    findings = InvestmentResults(case, found, solutions, subsidy, parameters.instrument, warnings)
    return Study(figures, found, write_page(findings), solutions)


def _candidates(model: eg.Equilibrium, parameters: Parameters) -> dict[str, eg.Generator]:
    if not (plants := experiments.candidates(model)):
        fix = "Give one an investment_cost, as in --set generators.NAME.investment_cost=90000."
        raise eg.InputError.at(model.name or "the case", "no generator can be built", fix)
    for key, name in (("plant", parameters.plant), *(("subsidised", name) for name in parameters.subsidised)):
        if name is not None and name not in plants:
            raise eg.InputError.at(
                f"parameter {key}", f'no generator "{name}" can be built', suggest(name, plants)
            )
    return plants


def _add_subsidy(
    policies: dict[str, eg.Solution],
    model: eg.Equilibrium,
    plants: dict[str, eg.Generator],
    parameters: Parameters,
    warnings: list[str],
) -> float | None:
    """Add the equilibrium under the subsidy that abates as much as the tax, and give that subsidy."""
    names = parameters.subsidised or [
        name for name, p in plants.items() if np.all(np.equal(p.emission_rate, 0))
    ]
    if not names:
        warnings.append("No generator without emissions can be built. Name some with --set subsidised=NAME.")
        return None
    per_mwh = parameters.instrument == "production"
    keys = [f"generators.{name}.{'subsidy' if per_mwh else 'investment_subsidy'}" for name in names]
    cost = max(float(np.max(plants[name].investment_cost or 0)) for name in names)
    guess = parameters.tax / 2 if per_mwh or not cost else cost / 5
    target = policies["tax"].figures["emissions"]
    if target > (1 - 1e-6) * policies["base"].figures["emissions"]:
        warnings.append(
            "The tax abates nothing, as under a cap that binds, so no subsidy is needed to match it."
        )
        return None
    try:
        subsidy, policies["subsidy"] = experiments.subsidy_for(model, keys, target, guess)
    except (eg.NoEquilibrium, eg.NotApplicable) as error:
        warnings.append(f"No subsidy to {', '.join(names)} was found that abates as much as the tax: {error}")
        return None
    return subsidy


def _row(solution: eg.Solution) -> dict[str, Any]:
    built = {f"new_capacity.{name}": mw for name, mw in solution.figures["new_capacity"].items()}
    return {"mean_price": tables.figure(solution, "prices").mean(), **built}


def _routes(
    answers: dict[tuple[float, str], eg.Solution | Exception],
    solved: dict[float, eg.Solution],
    warnings: list[str],
) -> pd.DataFrame:
    """`price_gap` is the largest difference from the complementarity route, at any node in any period."""
    rows = []
    for (tax, method), answer in answers.items():
        row: dict[str, Any] = {"carbon_tax": tax, "method": method}
        if isinstance(answer, eg.Solution):
            gap = (answer.prices - solved[tax].prices).abs().max(axis=None)
            rows.append(row | {"status": answer.status} | _row(answer) | {"price_gap": gap})
        else:
            rows.append(row | {"status": getattr(answer, "status", "not_applicable")})
            warnings.append(
                f"The {experiments.ROUTES[method]} route has no answer at a tax of {tax:g}. {answer}"
            )
    return pd.DataFrame(rows).set_index(["carbon_tax", "method"])

"""Models, solutions and certificates as a notebook shows them."""

from collections import defaultdict

import pandas as pd

from equigrid.framework.equilibrium import Equilibrium
from equigrid.framework.proof.certificate import Certificate
from equigrid.framework.results.solution import Solution
from equigrid.reports.pages.markup import fragment
from equigrid.reports.pages.overview import brief, checks
from equigrid.reports.pages.page import Page
from equigrid.reports.tables.horizon import divisions
from equigrid.reports.tables.numbers import counted

_VERDICTS = {
    "solved": "Certified equilibrium",
    "stationary": "Stationary point only",
    "not_found": "Not an equilibrium",
}
_NAMES = 8


def to_html(thing: Equilibrium | Solution | Certificate) -> str:
    """A few tables, with no plot and no solve, so that it is instant."""
    if isinstance(thing, Certificate):
        page = Page(_VERDICTS[thing.status])
        page.table(checks(thing))
    else:
        page = brief(thing) if isinstance(thing, Solution) else _model(thing)
    return fragment(page)


def _model(model: Equilibrium) -> Page:
    kinds = defaultdict(list)
    for agent in model.agents:
        kinds[type(agent).__name__].append(str(agent.name))
        for plant in getattr(agent, "plants", ()):
            kinds[type(plant).__name__].append(str(plant.name))
    rows = {
        kind: (len(names), ", ".join(names[:_NAMES]) + ", …" * (len(names) > _NAMES))
        for kind, names in kinds.items()
    }
    horizon = f"{counted(len(model.periods), 'period')}{divisions(model.periods)}"
    horizon += f", standing for {model.periods.undiscounted.sum():,.6g} h"
    page = Page(model.name or "Model", f"A model over {horizon}. Its solve() finds the equilibrium.")
    page.table(pd.DataFrame.from_dict(rows, orient="index", columns=["Count", "Names"]).rename_axis("Kind"))
    return page

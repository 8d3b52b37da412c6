"""The studies, and how to run one.

A study is the module `study` in the folder of its name. It has:

- `Parameters`, a subclass of `StudyParameters`;
- `run(parameters, data)`, which gives a `Study`.

Its data is a case: the user's, or the built-in one of its name. A study with other data has `read(path)`,
where None asks for its own. It may have `calibrate(parameters, data)` too, through which the data passes
first. Where the data is then a `Case`, a key with a dot in it changes the case, as for `equigrid run`.
"""

import os
import time
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from equigrid.errors import InputError, suggest
from equigrid.files.builtin import builtin_cases

if TYPE_CHECKING:
    from equigrid.files.case.case import Case
    from equigrid.reports.pages.study import Study

STUDIES = {
    "hydro-thermal": "Market power in thermal plant and in reservoirs, as carbon prices and renewables rise.",
    "investment": "Entry until profit is zero, by three routes, and a carbon tax against a subsidy.",
    "carbon-leakage": "Whether contracts, free allowances or a border adjustment keep industry under a cap.",
    "supply-functions": "Supply-function and Cournot equilibria, against the prices of an auction.",
    "mean-field": "Entry of renewables over time, and the subsidy that reaches a target.",
    "market-design": "Energy only, capacity markets, reliability options and contracts for difference.",
}


def load(name: str) -> ModuleType:
    """The module of a study."""
    if name not in STUDIES:
        raise InputError.at(f"study {name}", "there is no such study", suggest(name, STUDIES))
    return import_module(f"equigrid.cases.{name.replace('-', '_')}.study")


def run_study(
    name: str, data: "str | os.PathLike[str] | Case | None" = None, changes: Mapping[str, Any] | None = None
) -> "Study":
    """Run a study on its built-in data, or on `data`.

    `changes` sets the study's parameters by name, and cells or settings of its case by dotted key.
    """
    from equigrid.files.case.case import Case
    from equigrid.files.sources import locate, read_case

    start, module, changes = time.perf_counter(), load(name), dict(changes or {})
    dotted = {key: value for key, value in changes.items() if "." in key}
    parameters = module.Parameters.checked({key: changes[key] for key in changes if key not in dotted})
    read = getattr(module, "read", lambda path: read_case(path or builtin_cases()[name]))
    given = data if isinstance(data, Case) else read(None if data is None else locate(data))
    if hasattr(module, "calibrate"):
        given = module.calibrate(parameters, given)
    if isinstance(given, Case):
        given = given.with_changes(dotted)
    else:
        module.Parameters.checked(dotted)
    study = module.run(parameters, given)
    origin = {
        "study": name,
        "data": "built-in" if data is None else data.name if isinstance(data, Case) else str(data),
        "parameters": parameters.model_dump(mode="json"),
        "changes": dict(given.changes) if dotted else {},
        "seconds": {"total": time.perf_counter() - start},
    }
    return replace(study, origin=origin)

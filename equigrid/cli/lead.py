"""`equigrid lead`."""

import logging
import math
import re
import time
from dataclasses import replace
from typing import Annotated, Any, Literal

import typer

from equigrid.cli.formulas import TextFormula
from equigrid.cli.options import (
    CaseArgument,
    DcModelOption,
    JsonOption,
    OutOption,
    ScenarioOption,
    SetOption,
    WithOption,
    open_case,
    parse_assignments,
)
from equigrid.cli.progress import progress
from equigrid.cli.run import write_results
from equigrid.cli.terminal import console, print_json, say, table
from equigrid.errors import InputError
from equigrid.files.writing.staging import check_destination

log = logging.getLogger("equigrid")

Texts = list[str] | None
_NOBODY = ""
"""The name of a leader that has been given none."""


def _option(*flags: str, metavar: str, help: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=help)


def lead(
    source: CaseArgument,
    choose: Annotated[
        Texts,
        _option(
            "--choose",
            metavar="KEY=LOW:HIGH",
            help="A key as for --set, and its range. May be given many times.",
        ),
    ] = None,
    maximise: Annotated[
        Texts,
        _option(
            "--maximise", "--maximize", metavar="FORMULA", help='Such as "welfare.total - 70 * emissions".'
        ),
    ] = None,
    minimise: Annotated[
        Texts, _option("--minimise", "--minimize", metavar="FORMULA", help="Such as prices.north.")
    ] = None,
    subject_to: Annotated[
        Texts,
        _option(
            "--subject-to", metavar="COMPARISON", help='Such as "emissions <= 2e6". May be given many times.'
        ),
    ] = None,
    agents: Annotated[
        Texts, _option("--leader", metavar="NAME", help="An agent that moves first. Several move at once.")
    ] = None,
    scenario: ScenarioOption = None,
    assignments: SetOption = None,
    scripts: WithOption = None,
    method: Annotated[
        Literal["auto", "global", "local"], typer.Option("--method", help="Whether to prove the optimum.")
    ] = "auto",
    time_limit: Annotated[
        float | None, _option("--time-limit", metavar="SECONDS", help="For the search; 300 by default.")
    ] = None,
    dc_model: DcModelOption = "matpower",
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the best choice of whoever moves first, such as a government's tax or a firm's output."""
    start = time.perf_counter()
    leaders, arguments = _arguments(agents or [], choose, maximise, minimise, subject_to)
    ranges = {key: ends for own in arguments["choose"].values() for key, ends in own.items()}
    if out is not None:
        check_destination(out)
    with progress():
        log.info("Reading the case")
        from equigrid.cli.summary import show, warn
        from equigrid.files.case.choices import choosable
        from equigrid.files.results.folder import stamped_summary

        model = choosable(open_case(source, scenario, assignments, dc_model, scripts), ranges)
        read = time.perf_counter() - start
        given: dict[str, Any] = arguments
        if len(leaders) == 1:
            given = {name: by_leader.get(leaders[0]) for name, by_leader in arguments.items()}
        leader = agents if len(leaders) > 1 else agents[0] if agents else None
        best = model.lead(leader, **given, method=method, time_limit=time_limit)
        choices = ", ".join(f"{key} = {value:,.6g}" for key, value in best.chosen.items())
        notes = (f"Chosen by moving first: {choices}.",) * bool(choices)
        best = replace(best, origin=model.origin_at(best.chosen))
        summary = stamped_summary(best)
        summary["seconds"] = {"read": read, **summary["seconds"], "total": time.perf_counter() - start}
        if out is not None:
            write_results(replace(best, notes=notes + best.notes), summary, out, start)
    if as_json:
        print_json(summary)
    else:
        show(best, summary["seconds"]["total"])
        _show_choices(best, leaders)
        if out is not None:
            say(f"The results are in {out}")
    warn(best)
    if best.status != "solved":
        raise typer.Exit(1)


def _arguments(
    agents: list[str], choose: Texts, maximise: Texts, minimise: Texts, subject_to: Texts
) -> tuple[list[str], dict[str, dict[str, Any]]]:
    """The leaders' names, and the arguments of `Equilibrium.lead` by leader."""
    alone = agents[0] if len(agents) == 1 else _NOBODY
    arguments: dict[str, dict[str, Any]] = {"choose": {}, "maximise": {}, "minimise": {}}
    for name, text in (_owned(each, alone) for each in choose or ()):
        ((key, ends),) = parse_assignments([text], "--choose").items()
        if any(key in own for own in arguments["choose"].values()):
            raise InputError.at(f"--choose {key}", "the key is given twice", "Give it one range.")
        arguments["choose"].setdefault(name, {})[key] = _range(key, ends)
    for sense, texts in (("maximise", maximise), ("minimise", minimise)):
        for name, text in (_owned(each, alone) for each in texts or ()):
            if name in arguments["maximise"] | arguments["minimise"]:
                raise InputError.at(f'--{sense} "{text}"', "this is a second objective", _SEVERAL)
            arguments[sense][name] = TextFormula(f"--{sense}", text)
    limits: dict[str, list[TextFormula]] = {}
    for name, text in (_owned(each, alone) for each in subject_to or ()):
        limits.setdefault(name, []).append(TextFormula("--subject-to", text, compares=True))
    arguments["subject_to"] = {
        name: lambda s, own=own: [each(s) for each in own] for name, own in limits.items()
    }
    leaders = list(dict.fromkeys([*agents, *(name for given in arguments.values() for name in given)]))
    if len(leaders) > 1 and _NOBODY in leaders:
        raise InputError.at("lead", "there are several leaders, and an option belongs to none", _SEVERAL)
    for name in (name for name in leaders or [_NOBODY] if name not in agents):
        place = f"the leader {name}".strip()
        if name not in arguments["choose"]:
            raise InputError.at(
                place, "it has nothing to choose", "Give --choose KEY=LOW:HIGH, or --leader NAME."
            )
        if name not in arguments["maximise"] | arguments["minimise"]:
            raise InputError.at(
                place, "it has no objective", "Give --maximise or --minimise, such as welfare.total."
            )
    return leaders, arguments


_SEVERAL = 'For several leaders, start each option with its leader\'s name, as in --maximise "a: profit.a".'


def _owned(text: str, otherwise: str) -> tuple[str, str]:
    """The leader that `name:` gives, and the rest. In a key or a figure, a dot comes before any colon."""
    found = re.fullmatch(r"([^.:=]+):(.*)", text, re.DOTALL)
    return (found[1].strip(), found[2].strip()) if found else (otherwise, text)


def _range(key: str, text: str) -> tuple[float, float]:
    try:
        low, high = map(float, re.split(r":|,|\.\.", text))
    except ValueError:
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        fix = "Give two finite numbers, the lower first, as in --choose carbon.price=0:200."
        raise InputError.at(f"--choose {key}", f'its range is "{text}"', fix)
    return low, high


def _show_choices(best: Any, leaders: list[str]) -> None:
    if best.chosen:
        say()
        console().print(table(["Chosen", "Value"], ([key, f"{v:z,.6g}"] for key, v in best.chosen.items())))
    say()
    if len(leaders) == 1:
        say(f"The leader's objective is {best.objective:z,.10g}, a {best.optimality} optimum.", "bold")
        return
    rows = ([n, f"{best.objective[n]:z,.10g}", f"{best.gain[n]:.2g}", best.optimality[n]] for n in best.gain)
    console().print(table(["Leader", "Objective", "Best gain from deviating", "Proof"], rows))

"""`Equilibrium.explain`."""

from collections.abc import Sequence

from equigrid.errors import InputError, suggest
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.periods import Periods
from equigrid.framework.explain.algebra import Kind, Polynomial, symbols
from equigrid.framework.explain.data import declare_in_symbols
from equigrid.framework.explain.document import Block, Document, Equation, Heading
from equigrid.framework.explain.lines import Writer
from equigrid.framework.explain.notation import Latex, Text

_NOTATIONS = {"text": Text(), "latex": Latex()}


def explain(agents: Sequence[Agent], periods: Periods, title: str, agent: str | None, format: str) -> str:
    """The problems, conditions and QP of all agents, or the problem and conditions of one."""
    if format not in _NOTATIONS:
        raise InputError.at("format", f'there is none called "{format}"', suggest(format, _NOTATIONS))
    writer = Writer(declare_in_symbols(agents, periods))
    blocks = Document(writer).compose(agent)
    return _NOTATIONS[format].document(title or "Equilibrium conditions", [*blocks, *_key(writer, blocks)])


def _key(writer: Writer, blocks: list[Block]) -> list[Block]:
    formulas = [t for b in blocks if isinstance(b, Equation) for t in b.tokens if isinstance(t, Polynomial)]
    terms = [term for formula in formulas for term in formula.terms]
    used = {s for product, _ in terms for s in symbols(product)}
    letters = {index[0] for s in used for index in s.index} | {s.name for s in used if s.kind == Kind.SUM}
    kinds = [f"{letter} {kind}" for kind, letter in writer.world.items.letters.items() if letter in letters]
    key: list[Block] = [
        Heading("How to read this"),
        f"Indices: {', '.join([*kinds, f't period, from 1 to T = {len(writer.world.periods):,}'])}. "
        f"The model has {writer.problem.size:,} conditions.",
        "The sign ⟂ says that both sides hold, at least one with equality. λ is a multiplier. Conditions and "
        "multipliers that belong to a period are per hour: they are divided by its weight.",
        "A sum runs over the items that its line concerns. A term is absent where its variable or constraint "
        "does not exist, or its datum is 0. Past either end of the horizon it is absent too, unless the item "
        "is cyclic.",
    ]
    if any(s.name == "conduct" for s in used):
        key.append(
            "The term in conduct is the revenue that a strategic trader expects to lose by moving the price. "
            "It guides the trader's choice, but is never paid."
        )
    if any(s.time == "t′" for s in used):
        key.append("t′ is the one period that an item concerns.")
    if any(abs(number) == float("inf") for _, number in terms):
        key.append("κ stands for any number that differs between periods or items, and was given no name.")
    return key

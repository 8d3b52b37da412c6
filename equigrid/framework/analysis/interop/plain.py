"""A plain Pyomo model as statements: each block with an objective is a player."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.mpec import Complementarity

from equigrid.errors import InputError
from equigrid.framework.deriving.conditions import fixed_side
from equigrid.framework.deriving.ownership import Ownership
from equigrid.framework.pyomo_compat import require_known_pyomo
from equigrid.framework.statements.statement import Statement


def statements_of(model: Any) -> list[Statement]:
    """The model's own statement, and then one for each player.

    A constraint outside the players' blocks is shared by those it mentions, with one multiplier. Beside a
    top-level objective it is that objective's own.
    """
    require_known_pyomo()
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        fix = "Give a ConcreteModel, or an instance of an AbstractModel."
        raise InputError.at("the model", f"a {type(model).__name__} cannot be solved", fix)
    inner = (block for block in model.block_data_objects(active=True) if block is not model)
    blocks = list(filter(_has_objective, inner))
    top = Statement("the model", model, apart=blocks)
    statements = [top, *(Statement(f"player {block.name}", block, apart=blocks) for block in blocks)]
    if not top.optimises:
        ownership = Ownership(statements)
        top.shared.update(
            (part, True) for part in top.components(pyo.Constraint) if ownership.players_in(part)
        )
    return statements


def has_leader(statements: list[Statement]) -> bool:
    """Whether a top-level objective stands beside players or conditions."""
    top, *players = statements
    conditions = (data.active for part in top.components(Complementarity) for data in part.values())
    return top.optimises and bool(players or any(conditions))


@contextmanager
def without_fixed_pairs(model: Any) -> Iterator[list[Any]]:
    """Set aside the conditions whose variable is fixed, such as the market of a numéraire."""
    conditions = model.component_data_objects(Complementarity, active=True)
    aside = [condition for condition in conditions if fixed_side(condition)]
    for condition in aside:
        condition.deactivate()
    try:
        yield aside
    finally:
        for condition in aside:
            condition.activate()


def _has_objective(block: Any) -> bool:
    return any(True for _ in block.component_data_objects(pyo.Objective, active=True, descend_into=False))

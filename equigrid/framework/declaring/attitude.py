"""An agent's attitude to risk. `deriving/risk.py` gives its mathematics."""

from numbers import Real
from typing import TYPE_CHECKING

import pyomo.core as pyo

from equigrid.errors import InputError, Mistake
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.market import Market
from equigrid.framework.statements.statement import Attitude

if TYPE_CHECKING:
    from equigrid.framework.declaring.world import World


def declare_attitude(world: "World", aversion: float, tail: float) -> None:
    """Give the agent that is declaring a mean-CVaR attitude, with the unknowns that describe its tail."""
    owner = world.declarer
    if not (isinstance(aversion, Real) and 0 <= aversion <= 1):
        fix = "Give a number from 0 (neutral) to 1."
        raise InputError(Mistake(owner, f"its aversion to risk is {aversion!r:.40}", fix, "risk_aversion"))
    if not (isinstance(tail, Real) and 0 < tail <= 1):
        fix = "Give the share of the worst outcomes that it fears, above 0 and at most 1."
        raise InputError(Mistake(owner, f"its tail is {tail!r:.40}", fix, "risk_tail"))
    if not aversion or not world.horizon.probability:
        return
    if owner in (each.owner for each in world.registry.statements if each.attitude):
        raise InputError.at(owner, "it is given two attitudes to risk", "Keep one of them.")
    with world.registry.acting_for(owner) as statement:
        b, statement.attitude = statement.block, Attitude(float(aversion), float(tail))
        if (
            tail < 1 < len(world.horizon.probability)
        ):  # or else the tail is the whole, and it acts as if neutral
            b.tail_share = pyo.Var(world.each("state"), bounds=(0, 1), initialize=float(tail))
            b.tail_threshold = pyo.Var()


def is_party(agent: Agent) -> bool:
    """Whether it is a producer or a consumer in its own right, and no market, design or plant's investor."""
    own = not isinstance(agent, Market | Design) and not hasattr(agent, "lease")
    return own and agent.sector in (None, "producers", "consumers")

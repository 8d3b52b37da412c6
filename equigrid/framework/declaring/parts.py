"""From the list of parts that a user gives to the agents of a model."""

import inspect
from collections.abc import Sequence
from typing import Any

from equigrid.errors import InputError
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.cache import fingerprint
from equigrid.framework.declaring.design import Design
from equigrid.framework.statements.changes import walk
from equigrid.framework.statements.fields import Checked


def agents_of(parts: Sequence[Any]) -> tuple[Agent, ...]:
    """The agents that were given, and then their companions, each as the designs among them amend it."""
    agents = _with_companions(parts, [])
    designs = [
        agent for agent in agents if isinstance(agent, Design) and type(agent).amend is not Design.amend
    ]
    return _with_companions(parts, designs) if designs else agents


def _with_companions(parts: Sequence[Any], designs: Sequence[Design]) -> tuple[Agent, ...]:
    def amended(agent: Agent) -> Agent:
        for design in designs:
            if not isinstance(agent := design.amend(agent), Agent):
                fix = "Return the agent itself if it is to stay as it is."
                raise InputError.at(design.label, f"amend gives {agent!r:.40}", fix)
        return agent

    agents: dict[str, Agent] = {}
    for part in parts:
        agent = part.as_agent() if isinstance(part, Checked) and hasattr(part, "as_agent") else part
        if not isinstance(agent, Agent):
            raise InputError.at(
                "the model", f"{part!r:.60} is not an agent or a market", _to_be_an_agent(part)
            )
        if not hasattr(agent, "name"):
            raise InputError.at(type(agent).__name__, "it has no name", "Give the dataclass a field `name`.")
        if agent.label in agents:
            named = "name" in inspect.signature(type(agent)).parameters
            fix = "Give each its own name." if named else "Leave out one of them."
            raise InputError.at(agent.label, "it appears twice", fix)
        agents[agent.label] = amended(agent)
    _refuse_owned(parts)
    waiting, brought_by = list(agents.values()), {}
    for agent in waiting:
        for companion in map(amended, agent.companions()):
            if (label := companion.label) not in agents:
                agents[label], brought_by[label] = companion, agent.label
                waiting.append(companion)
            elif label in brought_by and not _alike(agents[label], companion):
                cause = f"{brought_by[label]} and {agent.label} each bring one of this name, and they differ"
                raise InputError.at(label, cause, "Give each its own name.")
    return tuple(agents.values())


def _alike(one: Agent, other: Agent) -> bool:
    """Whether two agents are of one class and hold the same data."""
    if type(one) is not type(other):
        return False
    try:
        return vars(one) == vars(other)
    except ValueError:  # arrays have no single truth value
        return fingerprint(vars(one)) == fingerprint(vars(other))


def _to_be_an_agent(part: Any) -> str:
    if isinstance(part, type):
        return f"Make one of the class: {part.__name__}(...)."
    return "Unpack it with a star: [market, *firms]." if isinstance(part, list | tuple) else "Subclass Agent."


def _refuse_owned(parts: Sequence[Any]) -> None:
    """Refuse a plant that is listed on its own and within an agent too."""
    if alone := {id(part) for part in parts if not isinstance(part, Agent)}:
        for owner in (part for part in parts if id(part) not in alone):
            if twice := next((item for item in walk(owner) if id(item) in alone), None):
                cause = f"it is listed on its own and within {owner.label}, so it would count twice"
                raise InputError.at(twice.label, cause, "Keep one of the two.")

"""Who is meant by the name of a payer or an issuer: an agent of the model, or a sector."""

from collections.abc import Mapping

from equigrid.errors import InputError
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.market import Market
from equigrid.framework.statements.vocabulary import vocabulary_of

ABROAD = "abroad"
"""The sector that is left out of total welfare. What it is paid is reported as `import_cost`."""

SECTORS = ("consumers", "producers", "government", ABROAD)
"""These names always mean sectors, even if an agent has one of them."""


def sectors(agents: Mapping[str, Agent]) -> tuple[str, ...]:
    """`SECTORS`, and those that the model's markets add to them."""
    return SECTORS + vocabulary_of(agents.values()).sectors


def paying_agent(name: object, agents: Mapping[str, Agent], place: str) -> Agent | None:
    """The agent with this name or label, or None if the name is a sector's. `place` is who gave the name."""
    if check_sector(name, place) in sectors(agents):
        return None
    found = [a for a in agents.values() if name in (a.name, a.label) and not isinstance(a, Market)]
    found = [a for a in found if a.label == name] or [a for a in found if a.account == a.name] or found
    if len({agent.account for agent in found}) == 1 == len({agent.sector for agent in found}):
        return found[0]
    if found:
        options = " or ".join(f'"{agent.label}"' for agent in found)
        raise InputError.at(place, f'{len(found)} agents are called "{name}"', f"Write {options}.")
    return None


def check_sector(name: object, place: str) -> str:
    """The name, if welfare can be reported under it."""
    if not isinstance(name, str) or name in ("", "total", "import_cost"):
        fix = 'Give the name of an agent, or of a sector such as "government".'
        raise InputError.at(place, f"{name!r:.60} cannot name a sector", fix)
    return name

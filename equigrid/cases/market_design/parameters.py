"""What can be set in the market-design study."""

from typing import Literal

from pydantic import Field

from equigrid.cases.parameters import StudyParameters

SPREADS = ("weather_spread", "load_spread", "fuel_spread")


class Parameters(StudyParameters):
    requirement: float | None = Field(
        None, ge=0, description="Derated MW to be bought. Blank: what competition gives with the cap lifted."
    )
    option_strike: float | None = Field(
        None,
        ge=0,
        description="The price above which reliability options pay back. Blank: 60% of the cap.",
    )
    contract_strike: float | None = Field(
        None,
        ge=0,
        description="The strike of the contracts for difference. Blank: the mean price with the cap lifted.",
    )
    contracted: tuple[str, ...] = Field(
        ("wind", "solar"), description="The technologies or generators that get contracts for difference."
    )
    conduct: float | None = Field(
        None, gt=0, le=1, description="That of the firms with market power. Blank: the case's, or else 1."
    )
    risk: bool | None = Field(
        None, description="Whether to run the part on uncertainty. Blank: yes, unless the case is large."
    )
    aversion: float | None = Field(
        None,
        gt=0,
        le=1,
        description="The weight that firms and consumers put on their worst states. "
        "Blank: the case's if a firm in it fears risk, or else 0.5.",
    )
    tail: float | None = Field(
        None,
        gt=0,
        le=1,
        description="The share of the probability in those worst states. "
        "Blank: the case's if a firm in it fears risk, or else 0.25.",
    )
    hedge: Literal["forward", "call", "complete"] | None = Field(
        None,
        description="What they may trade: forward, call (at the strike of the options) or complete. "
        "Blank: the case's hedges, or else a forward.",
    )
    weather_spread: float = Field(
        0.1, ge=0, lt=1, description="The share by which wind, sun and inflow fall in harsh weather, or rise."
    )
    load_spread: float = Field(
        0.04, ge=0, lt=1, description="The share by which load rises in harsh weather, or falls in mild."
    )
    fuel_spread: float = Field(
        0.5, ge=0, lt=1, description="The share by which marginal costs rise with dear fuel, or fall."
    )

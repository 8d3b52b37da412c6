"""What the study lets its user set."""

from typing import Literal

from pydantic import Field

from equigrid.cases.parameters import StudyParameters


class Parameters(StudyParameters):
    threshold: float = Field(100, ge=0, description="The least MW that a strategic unit offers in a period.")
    price_cap: float = Field(3000, description="Bids at this price or above are left out of the regression.")
    held_out: float = Field(0.25, ge=0, lt=1, description="The share of days, from the end, to score unseen.")
    realised_entry: bool = Field(
        False,
        description="Leave out units whose intercept is above the realised price, as the thesis's code does.",
    )
    infer_imports: bool = Field(
        True, description="Where coupling flows are missing, take awarded purchases less awarded sales."
    )
    group_by: Literal["unit", "operator"] = Field(
        "unit", description="Who competes: each unit, as in the thesis, or each operator with all its units."
    )
    technologies: str | None = Field(
        None, description="A CSV file of unit, technology and perhaps fuel. It gives the thesis's table 4.1."
    )
    zone: str | None = Field(None, description="The zone of that table. By default NORD, if it has offers.")
    fuel_prices: str | None = Field(
        None, description="A CSV file of date and each fuel's price. It adds models whose costs follow them."
    )
    days: int = Field(21, ge=1, le=200, description="Of the synthetic market.")
    units: int = Field(24, ge=2, le=500, description="Thermal units of the synthetic market.")
    seed: int = Field(0, ge=0, description="Of the synthetic market.")
    gas_swing: float = Field(
        0, ge=0, le=0.9, description="The share by which the synthetic market's price of gas wanders."
    )

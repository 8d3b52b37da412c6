"""What the study lets its user set. The defaults are the paper's."""

from dataclasses import fields
from typing import Annotated

from pydantic import Field

import equigrid as eg
from equigrid.cases.parameters import StudyParameters

PAPER = eg.MeanField()


class Parameters(StudyParameters):
    target: float = Field(60_000, gt=0, description="The stationary capacity to reach, MW")
    responsiveness: float = Field(
        PAPER.responsiveness, gt=0, description="λ: MW installed a year for each EUR/MW of gain"
    )
    discount_rate: float = Field(PAPER.discount_rate, gt=0, description="r, per year")
    depreciation: float = Field(PAPER.depreciation, gt=0, description="δ, per year")
    hours: float = Field(PAPER.hours, gt=0, le=8760, description="h: hours of production a year")
    installation_cost: float = Field(PAPER.installation_cost, description="α, EUR/MW")  # type: ignore[assignment]
    marginal_cost: float = Field(PAPER.marginal_cost, description="c, EUR/MWh")  # type: ignore[assignment]
    spending: float = Field(
        PAPER.spending, gt=0, description="p, EUR/h: the price is p / (capacity + reserve + ε)"
    )
    offset: float = Field(PAPER.offset, gt=0, description="ε, MW")
    capacity: float = Field(PAPER.capacity, ge=0, description="k₀: renewables at the start, MW")
    reserve: float = Field(PAPER.reserve, ge=0, description="Y₀: other supply, where it is fixed, MW")
    reversible: bool = Field(PAPER.reversible, description="Whether installation may be negative")
    penalty: float = Field(1000, ge=0, description="μ: the planner's cost of missing the target, EUR/MW²")
    spending_factor: float = Field(1.5, gt=0, description="What p is multiplied by in figure 3")
    firms: int = Field(3, ge=1, description="N: the oligopoly shown between competition and monopoly")
    adapting_reserve: float = Field(100_000, ge=0, description="Y₀ where the reserve adapts, MW")
    reserve_speed: float = Field(
        1, gt=0, description="b: the share of its gap that the reserve closes a year"
    )
    firm_capacity: float = Field(
        PAPER.firm_capacity, ge=0, description="γ/b: the reserve if there were no renewables, MW"
    )
    capacity_credits: tuple[Annotated[float, Field(ge=0)], ...] = Field(
        (1, 2 / 3),
        max_length=6,
        description="a/b: MW of reserve that a MW of renewables displaces, for each case",
    )
    cost_halving: float = Field(
        60_000, gt=0, description="The MW of growth that halve the cost of production, where it falls"
    )
    years: float = Field(10, gt=0, le=1000, description="Years shown in figures 2 to 4")
    points: int = Field(
        150, ge=10, le=1000, description="Grid points along each stock, where the reserve adapts"
    )

    def economy(self) -> eg.MeanField:
        """With a fixed reserve and no subsidy."""
        adaptation = {"reserve_speed", "firm_capacity"}
        shared = {field.name for field in fields(eg.MeanField)} - adaptation
        return eg.MeanField(**self.model_dump(include=shared))

    def adapting(self, credit: float) -> eg.MeanField:
        """With an adapting reserve and no subsidy."""
        rule = {"reserve_speed": self.reserve_speed, "firm_capacity": self.firm_capacity}
        return self.economy().with_changes(reserve=self.adapting_reserve, capacity_credit=credit, **rule)

    def learning(self) -> eg.MeanField:
        """With a fixed reserve, no subsidy, and a cost of production that falls as capacity grows."""
        return self.economy().with_changes(
            marginal_cost=lambda k: self.marginal_cost * 0.5 ** ((k - self.capacity) / self.cost_halving)
        )

    @property
    def are_the_papers(self) -> bool:
        """Whether the published figures apply."""
        shown = {"years", "points", "firms", "spending_factor", "cost_halving"}
        return self.model_dump(exclude=shown) == Parameters.checked({}).model_dump(exclude=shown)

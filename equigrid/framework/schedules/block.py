"""The Pyomo block of an agent, on which variables and constraints by period are held whole."""

from typing import Any

from pyomo.core.base.block import BlockData, IndexedBlock, ScalarBlock
from pyomo.core.base.constraint import AbstractScalarConstraint, IndexedConstraint
from pyomo.core.base.var import AbstractScalarVar, IndexedVar

from equigrid.framework.schedules.bounds import refuse_misplaced
from equigrid.framework.schedules.component import is_hourly
from equigrid.framework.schedules.constraint import HourlyConstraint, comparisons_of
from equigrid.framework.schedules.variable import HourlyVar


class AgentBlock(ScalarBlock):
    """An ordinary block in every other way. The blocks within it are of its kind too."""

    def add_component(self, name: str, component: Any) -> None:
        super().add_component(name, _adopted(component))


class _InnerBlock(BlockData):
    def add_component(self, name: str, component: Any) -> None:
        super().add_component(name, _adopted(component))


def _adopted(component: Any) -> Any:
    kind = type(component)
    if getattr(component, "_constructed", True):
        return component
    if kind is IndexedVar or kind is AbstractScalarVar:
        if not is_hourly(component):
            refuse_misplaced(component)
        elif component._dense and component.index_set().isfinite():
            HourlyVar.take_over(component)
    elif kind is IndexedConstraint or kind is AbstractScalarConstraint:
        if comparisons := comparisons_of(component):
            HourlyConstraint.take_over(component)
            component.comparisons = comparisons
    elif kind is IndexedBlock:
        component._ComponentDataClass = _InnerBlock
    elif kind is ScalarBlock:
        component.__class__ = AgentBlock
    return component

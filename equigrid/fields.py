"""Types for the fields of your own agents, plants and designs, which are checked when the part is made.

Annotate a field with one, as in `capacity: eg.fields.Amount`. `Number`, `Amount` and `Share` take a number or
one for each period. `OneNumber` and `OneAmount` take one for the whole horizon. For other limits, write
`Annotated[Series, Range(...)]`.
"""

from equigrid.framework.statements.conduct import conduct_parameter
from equigrid.framework.statements.fields import (
    Amount,
    Checked,
    Number,
    OneAmount,
    OneNumber,
    Range,
    Series,
    Share,
)

__all__ = [
    "Amount",
    "Checked",
    "Number",
    "OneAmount",
    "OneNumber",
    "Range",
    "Series",
    "Share",
    "conduct_parameter",
]

"""How models, solutions and certificates are displayed in a notebook."""

from collections.abc import Callable
from typing import Any, ClassVar


class Displayed:
    """Shown as HTML by `renderer`, which the package sets on import: reports lie in a higher layer."""

    renderer: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return Displayed.renderer(self)

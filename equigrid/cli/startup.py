"""Savings at start-up that only a whole process can make."""

import sys
from contextlib import suppress


def import_pyomo_lightly() -> None:
    """Pyomo imports scipy.stats as soon as anyone imports scipy: a third of our start-up, for nothing.

    Without its hook it still does so if it ever needs scipy itself.
    """
    if "scipy" not in sys.modules:
        from pyomo.common import dependencies

        with suppress(AttributeError):
            dependencies.DeferredImportCallbackFinder._callbacks.pop("scipy", None)

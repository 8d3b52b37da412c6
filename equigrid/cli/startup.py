"""Savings that only a whole process can make. The command makes them, and the library never does.

They change no answer and no path to one.
"""

import atexit
import gc
from contextlib import suppress

from equigrid.errors import NotApplicable


def economise(*, one_model: bool) -> None:
    """Libraries and a model are objects that live to the end, so collect garbage seldom, and not at exit.

    Pyomo imports scipy.stats as soon as anyone imports scipy: two fifths of our start-up, for nothing.
    Without its hook it still does so if it ever needs scipy itself.
    """
    gc.set_threshold(10_000_000 if one_model else 500_000, 5, 5)
    atexit.register(gc.freeze)
    with suppress(NotApplicable):  # a command that needs Pyomo will say so
        from equigrid.framework.pyomo_compat import postpone_scipy_stats

        postpone_scipy_stats()

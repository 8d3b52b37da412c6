"""Savings that only a whole process can make."""

import atexit
import gc
import sys
from contextlib import suppress
from importlib.util import LazyLoader, find_spec, module_from_spec

from equigrid.errors import NotApplicable


def economise(*, one_model: bool) -> None:
    """Libraries and a model are objects that live to the end, so collect garbage seldom, and not at exit."""
    gc.set_threshold(10_000_000 if one_model else 500_000, 5, 5)
    atexit.register(gc.freeze)
    _import_pyomo_lightly()
    _postpone_f2py()


def _import_pyomo_lightly() -> None:
    """Pyomo imports scipy.stats as soon as anyone imports scipy: a third of our start-up, for nothing.

    Without its hook it still does so if it ever needs scipy itself.
    """
    if "scipy" not in sys.modules:
        with suppress(NotApplicable):  # a command that needs Pyomo will say so
            from equigrid.framework.pyomo_compat import postpone_scipy_stats

            postpone_scipy_stats()


def _postpone_f2py() -> None:
    """scipy copies every name of numpy, which imports its wrapper of Fortran. Let that wait for a use."""
    name = "numpy.f2py"
    if name not in sys.modules and (spec := find_spec(name)) and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        sys.modules[name] = vars(sys.modules["numpy"])["f2py"] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])

"""Makes `SolverFactory("equigrid")` known to Pyomo, without importing Pyomo before anyone needs it.

Programs ask Pyomo for that solver after a bare `import equigrid`. Pyomo reads no entry points for solvers,
and importing it here would slow `equigrid --help` several times over. So an import hook waits for it.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

_FACTORY_MODULE = "pyomo.opt"


def register() -> None:
    """Register now if Pyomo's factory is loaded, or else as soon as it is."""
    if _FACTORY_MODULE in sys.modules:
        _add_to(sys.modules[_FACTORY_MODULE])
    else:
        sys.meta_path.insert(0, _Watcher())


def _add_to(module: Any) -> None:
    module.SolverFactory.register("equigrid", doc="Equilibria of players' blocks and conditions")(_solver)


def _solver(**settings: Any) -> Any:
    from equigrid.framework.analysis.interop.plugin import PyomoSolver

    return PyomoSolver(**settings)


class _Watcher:
    """An import hook that lets the factory's module load as usual, and registers afterwards."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == _FACTORY_MODULE else None
        if spec is not None:
            loader: Any = spec.loader
            execute = loader.exec_module

            def execute_and_register(module: Any) -> None:
                execute(module)
                _add_to(module)

            loader.exec_module = execute_and_register
        return spec

"""Electricity-market equilibria from declared agents.

The names below are the public interface. Each is imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from equigrid import registration
from equigrid.framework.display import Displayed as _Displayed

if TYPE_CHECKING:
    from equigrid.agents.consumer import Consumer as Consumer
    from equigrid.agents.entrant import Entrant as Entrant
    from equigrid.agents.firm import Firm as Firm
    from equigrid.agents.generator import Generator as Generator
    from equigrid.agents.importer import Importer as Importer
    from equigrid.agents.industry import Industry as Industry
    from equigrid.agents.investor import Investor as Investor
    from equigrid.agents.investor import annuity as annuity
    from equigrid.agents.stock import Stock as Stock
    from equigrid.agents.storage import Storage as Storage
    from equigrid.agents.windfall import windfalls as windfalls
    from equigrid.cases.mean_field.economy import MeanField as MeanField
    from equigrid.cases.studies import run_study as run_study
    from equigrid.errors import EquigridError as EquigridError
    from equigrid.errors import InputError as InputError
    from equigrid.errors import NoEquilibrium as NoEquilibrium
    from equigrid.errors import NotApplicable as NotApplicable
    from equigrid.errors import UnknownKey as UnknownKey
    from equigrid.files.case import Case as Case
    from equigrid.files.export import write_case as write_case
    from equigrid.files.gme.tables import read_gme as read_gme
    from equigrid.files.results import read_solution as read_solution
    from equigrid.files.results import write_solution as write_solution
    from equigrid.files.sources import read_case as read_case
    from equigrid.framework.agent import Agent as Agent
    from equigrid.framework.equilibrium import Equilibrium as Equilibrium
    from equigrid.framework.export import export as export
    from equigrid.framework.market import Market as Market
    from equigrid.framework.periods import Periods as Periods
    from equigrid.framework.shared import SharedConstraint as SharedConstraint
    from equigrid.framework.solution import Solution as Solution
    from equigrid.framework.years import Years as Years
    from equigrid.markets.auction import clear_auction as clear_auction
    from equigrid.markets.carbon import CarbonMarket as CarbonMarket
    from equigrid.markets.energy import EnergyMarket as EnergyMarket
    from equigrid.networks.flowgates import Flowgate as Flowgate
    from equigrid.networks.flowgates import ptdf as ptdf
    from equigrid.reports.comparison import compare as compare
    from equigrid.reports.latex import to_latex as to_latex
    from equigrid.reports.overview import report as report
    from equigrid.reports.plots import plot as plot
    from equigrid.sweeps.sweep import sweep as sweep

__version__ = "0.1.0"

_HOMES = {
    "Agent": "framework.agent",
    "CarbonMarket": "markets.carbon",
    "Case": "files.case",
    "Consumer": "agents.consumer",
    "EnergyMarket": "markets.energy",
    "Entrant": "agents.entrant",
    "EquigridError": "errors",
    "Equilibrium": "framework.equilibrium",
    "Firm": "agents.firm",
    "Flowgate": "networks.flowgates",
    "Generator": "agents.generator",
    "Importer": "agents.importer",
    "Industry": "agents.industry",
    "InputError": "errors",
    "Investor": "agents.investor",
    "Market": "framework.market",
    "MeanField": "cases.mean_field.economy",
    "NoEquilibrium": "errors",
    "NotApplicable": "errors",
    "Periods": "framework.periods",
    "SharedConstraint": "framework.shared",
    "Solution": "framework.solution",
    "Stock": "agents.stock",
    "Storage": "agents.storage",
    "UnknownKey": "errors",
    "Years": "framework.years",
    "annuity": "agents.investor",
    "clear_auction": "markets.auction",
    "compare": "reports.comparison",
    "export": "framework.export",
    "plot": "reports.plots",
    "ptdf": "networks.flowgates",
    "read_case": "files.sources",
    "read_gme": "files.gme.tables",
    "read_solution": "files.results",
    "report": "reports.overview",
    "run_study": "cases.studies",
    "to_latex": "reports.latex",
    "windfalls": "agents.windfall",
    "write_case": "files.export",
    "write_solution": "files.results",
    "sweep": "sweeps.sweep",
}
__all__ = sorted(_HOMES)

registration.register()
_Displayed.renderer = lambda thing: import_module("equigrid.reports.notebook").to_html(thing)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'equigrid' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"equigrid.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

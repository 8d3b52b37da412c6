"""Electricity-market equilibria from declared agents.

`__init__.pyi` lists the public names. Each is imported on first use, so that the command starts quickly.
"""

import importlib as _importlib

import lazy_loader as _lazy_loader

from equigrid.framework.display import Displayed as _Displayed
from equigrid.registration import register as _register

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_register()
_Displayed.renderer = lambda thing: _importlib.import_module("equigrid.reports.pages.notebook").to_html(thing)

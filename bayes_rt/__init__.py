"""Bayesian R_t, forecasts and epidemic models from case counts."""

import lazy_loader

from bayes_rt.core.version import __version__ as __version__

# The names in __init__.pyi load on first use, so that importing the package and --help are instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

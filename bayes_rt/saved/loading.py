"""Opening a saved fit of any kind."""

import os
from typing import Any

from bayes_rt.compartments.result.fit import CompartmentalFit
from bayes_rt.core.errors import require_choice
from bayes_rt.regions.pooled.fit import PooledFit
from bayes_rt.renewal.result.fit import Fit
from bayes_rt.results.stored import read_tree


def load(path: str | os.PathLike[str]) -> Fit | PooledFit | CompartmentalFit:
    """Open a fit that `save` wrote, in this or any earlier release.

    Parameters
    ----------
    path : str or path
        The netCDF file. It holds data only: opening it runs no code.

    Returns
    -------
    Fit, PooledFit or CompartmentalFit
    """
    tree = read_tree(path)
    kinds: dict[str, Any] = {each.kind: each for each in (Fit, PooledFit, CompartmentalFit)}
    require_choice("kind of fit", tree.attrs.get("kind"), kinds)
    return kinds[tree.attrs["kind"]](tree)

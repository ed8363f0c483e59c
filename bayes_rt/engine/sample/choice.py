"""Which engine runs: the fast path, unless the definition is asked for or is all that works."""

import logging
from collections.abc import Callable

from bayes_rt.core.notes import warning
from bayes_rt.engine.compile.self_test import FastPathError
from bayes_rt.engine.sample.settings import PLAIN_TUNE, Sampling


def by_engine[T](
    settings: Sampling,
    by_fast_path: Callable[[Sampling], T],
    by_definition: Callable[[Sampling, list[str]], T],
) -> T:
    """Return what one of them makes. The second is also given any note on why it runs."""
    if settings.engine == "pymc":
        return by_definition(settings, [])
    try:
        return by_fast_path(settings)
    except FastPathError as error:
        logging.getLogger("bayes_rt").warning(error)
        note = warning("engine", f"the model's plain definition was sampled instead. {error}")
    return by_definition(
        settings.replace(engine="pymc", tune=max(settings.tune, PLAIN_TUNE)), [note]
    )

"""What either engine hands back of a compartmental model."""

from dataclasses import dataclass

from bayes_rt.engine.sample.drawn import Draws


@dataclass(frozen=True)
class CompartmentalDraws:
    """Arrays with a row for each draw, under the names that the definition gives them.

    The process and the signals are kept apart, since a user's rate may have any name.
    `signal_estimates` belong in a fit's posterior, and `signals` has their working values too.
    """

    process: Draws
    signals: Draws
    signal_estimates: list[str]
    log_likelihood: Draws
    log_prior: Draws

"""The renewal model: transmission gives R_t, R_t gives infections, and signals show those."""

from collections.abc import Sequence

import pymc as pm

from bayes_rt.infections.renewal import Infections
from bayes_rt.model.infections import add_index_share, add_infections
from bayes_rt.model.signals import add_signal, calendar_of
from bayes_rt.model.transmission import add_log_r
from bayes_rt.signals.signal import Signal
from bayes_rt.transmission.course import Transmission


def define(
    transmission: Transmission, infections: Infections, signals: Sequence[Signal], ahead: int = 0
) -> pm.Model:
    """Return the model of the fitted days, and of none or all of the days to forecast."""
    with pm.Model(coords=calendar_of(transmission.clock, ahead)) as model:
        index_share = add_index_share(infections)
        log_r = add_log_r(transmission, ahead, index_share)
        infected = add_infections(infections, log_r, index_share, ahead)
        for signal in signals:
            add_signal(signal, infected, ahead)
    return model

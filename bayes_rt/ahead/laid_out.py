"""What a forecast needs to know of a renewal model."""

from collections.abc import Callable
from typing import Protocol

from bayes_rt.ahead.count_models import CountForecast
from bayes_rt.infections.renewal import Infections
from bayes_rt.signals.signal import Signal
from bayes_rt.transmission.clock import Clock
from bayes_rt.transmission.course import Transmission


class LaidOut(Protocol):
    """A model on its days, as the renewal model's `Layout` has it."""

    @property
    def clock(self) -> Clock:
        """The fitted days, and those to forecast."""

    @property
    def transmission(self) -> Transmission:
        """The prior on R_t."""

    @property
    def infections(self) -> Infections:
        """The numbers of the renewal equation."""

    @property
    def signals(self) -> tuple[Signal, ...]:
        """Every signal."""

    @property
    def reference_signal(self) -> Signal:
        """The one on which the infections' scale rests."""

    @property
    def count_forecast(self) -> Callable[[], CountForecast | None]:
        """Gives the forecast of the first signal by the models of counts, if it has one."""

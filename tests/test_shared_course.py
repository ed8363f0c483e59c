"""The shared course, from made-up messages."""

import numpy as np
import pandas as pd

from bayes_rt.renewal.pooled.course import shared_course
from bayes_rt.renewal.pooled.messages import Knots


def test_one_odd_last_day_in_hundreds_of_regions_is_no_turn():
    """Each region sees R = 1, and then faintly an R of 20, as a backlog in all of them shows."""
    knots = Knots(pd.date_range("2024-01-01", periods=49), 42, 3, 5)
    precision, log_r = np.zeros((2, len(knots.days)))
    precision[:12], precision[13], log_r[13] = 2, 0.05, np.log(20)
    precisions, pulls = (
        np.tile(np.diag(precision), (400, 1, 1)),
        np.tile(precision * log_r, (400, 1)),
    )
    assert np.exp(shared_course(knots, precisions, pulls).mean[14]) < 1.3

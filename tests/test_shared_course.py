"""The shared course, from made-up messages."""

import numpy as np
import pandas as pd

from bayes_rt.regions.pooled.course import _without_reports, shared_course
from bayes_rt.regions.pooled.messages import Knots


def test_a_faint_error_in_hundreds_of_messages_is_no_turn():
    """Each region sees R = 1, and then faintly an R of 20."""
    knots = Knots(pd.date_range("2024-01-01", periods=49), 42, 3, 5)
    precision, log_r = np.zeros((2, len(knots.days)))
    precision[:12], precision[13], log_r[13] = 2, 0.05, np.log(20)
    precisions, information_vectors = (
        np.tile(np.diag(precision), (400, 1, 1)),
        np.tile(precision * log_r, (400, 1)),
    )
    assert np.exp(shared_course(knots, precisions, information_vectors).mean[14]) < 1.3


def test_integrating_out_the_reports_leaves_the_normal_marginal():
    rng = np.random.default_rng(0)
    root, mean = rng.normal(size=(5, 5)), rng.normal(size=5)
    covariance = root @ root.T
    precision = np.linalg.inv(covariance)
    curvatures, information_vectors = _without_reports(
        (np.eye(5) - precision)[None], (precision @ mean)[None], 2
    )
    left = np.linalg.inv(np.eye(2) - curvatures[0])
    np.testing.assert_allclose(left, covariance[:2, :2])
    np.testing.assert_allclose(left @ information_vectors[0], mean[:2])

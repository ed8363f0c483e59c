"""Validation, comparison of priors, backtests and scores."""

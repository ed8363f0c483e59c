"""Validation, comparison of priors, and scores."""

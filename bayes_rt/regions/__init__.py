"""Fitting many regions: one driver, its workers, and what regions share."""

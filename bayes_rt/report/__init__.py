"""Figures, pages and result files."""

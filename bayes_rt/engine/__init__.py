"""Compiling, whitening and sampling a posterior. It knows no epidemiology."""

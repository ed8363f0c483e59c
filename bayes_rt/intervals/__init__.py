"""Delay distributions: discretising, convolving and estimating them."""

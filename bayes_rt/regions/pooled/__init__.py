"""Regions fitted together: what they share is learnt first, and then each is sampled given it."""

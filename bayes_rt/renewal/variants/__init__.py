"""Variants: how typed cases split the infections, and how much faster each one spreads."""

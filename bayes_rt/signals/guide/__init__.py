"""The signals' part of a guide: their noise by epoch, and their effects.

Every constant here tunes only how fast the posterior is sampled.
"""

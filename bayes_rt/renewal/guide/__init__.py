"""The guide, under which the fast path's posterior is close to a standard normal.

Every constant here tunes only how fast the posterior is sampled.
"""

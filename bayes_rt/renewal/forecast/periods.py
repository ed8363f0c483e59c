"""The reporting periods that lie ahead."""

from itertools import pairwise

import numpy as np

from bayes_rt.data.cases import Cases


def future_periods(cases: Cases, horizon: int) -> list[slice]:
    """Continue the recent schedule of reports; nothing if it is daily."""
    ends, total = np.flatnonzero(cases.days), len(cases) + horizon
    usual = int(np.median(cases.days[ends[-3:]]))
    if usual > 7:
        coming = np.arange(ends[-1] + usual, total, usual)
    else:
        recent = np.arange(max(0, ends[-1] - 20), ends[-1] + 1)
        inside = recent[(cases.period()[recent] >= 0) & (cases.days[recent] == 0)]
        skipped = np.flatnonzero(np.bincount(inside % 7, minlength=7) >= 2)
        if not 0 < len(skipped) < 7:
            return []
        coming = np.array([d for d in range(ends[-1] + 1, total) if d % 7 not in skipped], int)
    edges = np.append(ends[-1], coming) + 1
    return [slice(a, b) for a, b in pairwise(edges) if b > len(cases)]

"""How often the 90% interval of a change in R, on a known date, covers the true change."""

import numpy as np
import outbreaks
from common import quick_draws

import bayes_rt as br
from bayes_rt.renewal.prepare import prepare

OUTBREAKS = 400
covered = []
for number in range(OUTBREAKS):
    outbreak = outbreaks.simulate(number, "one step")
    day = int(np.flatnonzero(np.diff(outbreak.rt))[0]) + 1
    prior = br.rt.Piecewise(dates=day + 1)
    model = br.RenewalModel(generation=outbreak.generation, delays=outbreak.delay, rt=prior)
    layout = prepare(br.read_cases(outbreak.cases), model)
    rt = quick_draws(layout, number, 250)[0]["posterior"]["rt"]
    low, high = np.quantile(100 * (rt[..., -1] / rt[..., 0] - 1), [0.05, 0.95])
    truth = 100 * (outbreak.rt[-1] / outbreak.rt[0] - 1)
    covered.append((low <= truth <= high, outbreak.cases.mean()))

hit, size = np.transpose(covered)
print(f"Covered in {hit.mean():.1%} of {OUTBREAKS} outbreaks.")
for name, chosen in (("under", size < 100), ("over", size >= 100)):
    print(f"With {name} 100 cases a day: {hit[chosen].mean():.1%} of {chosen.sum()}.")

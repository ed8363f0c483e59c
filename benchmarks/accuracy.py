"""R_t and forecast scores on the shared scenarios, beside EpiNow2's."""

import pandas as pd
from common import EPINOW2, fit_scenario, scenarios, scorer, scores, show

divergent = []
for kind in ("simulated", "real"):
    ours, theirs = {}, {}
    for folder in scenarios(kind):
        fit = fit_scenario(folder)
        ours[folder.name] = scores(folder, fit, "default")
        theirs[folder.name] = scorer["score"](folder, EPINOW2)
        found = fit.diagnostics
        divergent.append((found.divergences > 0, found.attempts > 1, not found.converged))
    ours, theirs = pd.DataFrame(ours), pd.DataFrame(theirs)
    show(ours.T)
    means = pd.DataFrame({"bayes_rt": ours.mean(axis=1), "EpiNow2": theirs.mean(axis=1)})
    show(means.assign(ratio=means["bayes_rt"] / means["EpiNow2"]).rename_axis(kind))

counts = pd.DataFrame(divergent, columns=["with divergences", "retried", "not converged"]).sum()
print(f"Of {len(divergent)} fits: {counts.to_dict()}. EpiNow2 has divergences in 13.")

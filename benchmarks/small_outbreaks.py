"""R_t on the shared branching outbreaks, and on other people's simulators beside the peers."""

import pandas as pd
from common import SHARED, fit_scenario, scenarios, scorer, show

# The peers give nothing for the first week of the outside tasks.
UNSCORED = {"branching": 0, "outside": 7}


def score(folder):
    fit = fit_scenario(folder)
    table = fit.summary().iloc[UNSCORED[folder.parent.name] :]
    truth = pd.read_csv(folder / "truth.csv", index_col="date", parse_dates=True)["rt"]
    estimated = table.dropna(subset="median")
    wis, _, _, covered = scorer["scores"](
        estimated.to_dict("index"), truth[estimated.index].to_dict()
    )
    found = fit.diagnostics
    return {
        "wis": wis,
        "coverage": covered,
        "empty days": len(table) - len(estimated),
        "retried": found.attempts > 1,
        "failed": not found.converged,
    }


def kind(task):
    source, disease = task.split("_")[:2]
    return source if source != "epilps" else "epilps flu" if disease == "flu" else "SARS and MERS"


if __name__ == "__main__":
    ours = {name: pd.DataFrame({x.name: score(x) for x in scenarios(name)}).T for name in UNSCORED}
    branching, outside = (table.astype(float) for table in ours.values())
    show(branching.groupby(lambda task: task.split("_")[-1]).mean())
    show(branching.mean().to_frame("branching").T)
    show(outside)
    peers = pd.read_csv(SHARED / "reference/outside.csv", index_col="task")
    every = pd.concat([peers, outside.assign(method="bayes_rt")])
    show(every.groupby([every.index.map(kind), "method"])[["wis", "coverage"]].mean())

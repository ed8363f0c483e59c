"""A compartmental fit for a paper: the sentences on its model."""

from bayes_rt.compartments.result.tables import CompartmentalTables
from bayes_rt.data.sites import by_signal
from bayes_rt.results.methods import of_priors
from bayes_rt.signals.methods import of_observation
from bayes_rt.transmission.methods import of_course


def of_model(fit: CompartmentalTables) -> list[str]:
    """Return the sentences on the model and its priors."""
    return [*of_structure(fit), of_priors(fit._priors)]


def of_structure(fit: CompartmentalTables) -> list[str]:
    """Return the sentences on the model, but for the priors of its parameters."""
    model, course = fit.model, fit.model.course()
    flows = model.compartments.describe().replace("->", "→").replace("*", "·")
    chance = "had process noise in transmission" if model.by_chance else "was deterministic"
    arrivals = f" Unrecorded infectious people arrived at {model.introductions:g} a day."
    return [
        f"We fitted a compartmental {model.compartments.name.upper()} model "
        f"({flows}) in an evenly mixed population of "
        f"{model.population:,.0f}. It {chance}.",
        of_course(course, "The log of R₀(t)") + arrivals * bool(model.introductions)
        if course
        else "The transmission rate was constant.",
        *(note for note in fit.notes if note.startswith("The prior on the first infections")),
        *(
            f"The log of {rate} followed a random walk, with an sd of {sd:g} a week."
            for rate, sd in model.varying.items()
        ),
        *(
            of_observation(fit, name, model.signal(name), f"the model's {model.counted(name)}")
            for name in by_signal(fit.signals)
        ),
    ]


def of_misfit(fit: CompartmentalTables) -> str:
    """Return a sentence on a poor fit; nothing for a good one."""
    text = "THE FIT WAS POOR: the model did not follow the counts, so its intervals are too narrow."
    return text * bool(fit.about["misfits"])

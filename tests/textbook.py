"""The default latent model as a textbook would write it. It shares no code with the package."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt


def between(low, high):
    return np.log(low * high) / 2, np.log(high / low) / 3.289707


def textbook_model(counts, generation, delay, persistence):
    """`persistence` is the two parameters of its beta prior. The series starts on a Monday."""
    days, past = len(counts), max(len(generation), len(delay))
    lags = np.arange(len(generation))
    knots = np.arange(0, days + 5, 5)
    tent = np.maximum(0, 1 - np.abs(np.arange(days)[:, None] - knots) / 5)
    tent /= np.linalg.norm(tent, axis=1, keepdims=True)
    ages = np.subtract.outer(np.arange(days), np.arange(days))

    with pm.Model() as model:
        rho, trend_sd = (
            pm.Beta("persistence", *persistence),
            pm.LogNormal("trend_sd", *between(0.002, 0.015)),
        )
        kicks = pm.Normal("kicks", shape=days) * trend_sd
        trend = (rho ** np.abs(ages) * (ages >= 0)) @ kicks[0].set(kicks[0] / pt.sqrt(1 - rho**2))
        size = 0.004 * pt.exp(2 * tent @ pm.Normal("bursts", shape=len(knots)))
        steps = pm.Normal("steps", shape=days - 1) / pt.sqrt(size[1:] ** -2 + 0.3**-2)
        first = pm.Normal("log_first_r", *between(0.5, 3))
        rt = pm.Deterministic(
            "rt", pt.exp(first + pt.concatenate([[0], pt.cumsum(trend[:-1] + steps)]))
        )

        rate = first / (lags @ generation)
        for _ in range(4):
            terms = generation * pt.exp(-rate * lags)
            rate += (first + pt.log(terms.sum())) * terms.sum() / (terms @ lags)
        seeded = pt.exp(
            pm.Normal("log_seed", np.log(counts[:7].mean() + 0.1), 2) + rate * np.arange(-past, 0)
        )

        def renew(r, recent):
            return pt.concatenate(
                [recent[1:], [r * recent[1 - len(generation) :] @ generation[:0:-1]]]
            )

        windows = pytensor.scan(renew, sequences=rt, outputs_info=seeded, return_updates=False)
        pm.Deterministic("infections", windows[:, -1])
        weekday = pt.exp(pm.ZeroSumNormal("weekday", sigma=0.3, shape=7))
        weekday = pm.Deterministic("weekday_effect", weekday / weekday.mean())
        expected = windows[:, -len(delay) :] @ delay[::-1] * weekday[np.arange(days) % 7]
        noise = pm.LogNormal("overdispersion", *between(0.03, 0.8))
        pm.NegativeBinomial("cases", mu=expected, alpha=noise**-2, observed=counts)
    return model

"""The default latent model as a textbook would write it. It shares no code with the package."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt


def between(low, high):
    return np.log(low * high) / 2, np.log(high / low) / 3.289707


def textbook_model(counts, generation, delay, persistence):
    """`persistence` is the two parameters of its beta prior. The series starts on a Monday.

    The delay's lower quartile must be one day, which is when the index cases were infected.
    """
    days, past = len(counts), max(len(generation) - 1, len(delay))
    lags = np.arange(len(generation))
    mean, overlap = lags @ generation, generation @ generation
    lasting, first_week = (1 - overlap) / (1 + overlap), counts[:7].mean() + 0.1
    knots = np.arange(0, days + 5, 5)
    tent = np.maximum(0, 1 - np.abs(np.arange(days)[:, None] - knots) / 5)
    tent /= np.linalg.norm(tent, axis=1, keepdims=True)
    ages = np.subtract.outer(np.arange(days), np.arange(days))

    def fading(kept, pushes):
        return (kept ** np.abs(ages) * (ages >= 0)) @ pushes

    with pm.Model() as model:
        rho = pm.Beta("persistence", *persistence)
        trend_sd = pm.LogNormal("trend_sd", *between(0.002, 0.015))
        kicks = pm.Normal("kicks", shape=days) * trend_sd
        trend = fading(rho, kicks[0].set(kicks[0] / pt.sqrt(1 - rho**2)))
        size = 0.004 * pt.exp(2 * tent @ pm.Normal("bursts", shape=len(knots)))
        steps = pm.Normal("steps", shape=days - 1) / pt.sqrt(size[1:] ** -2 + 0.3**-2)
        first = pm.Normal("log_first_r", *between(0.5, 3))
        memory = pt.exp(-(1 / (((1 - rho) / trend_sd) ** 2 + 1 / 0.05) + 0.05 * 0.3**2) / 2)
        log_r = fading(memory, pt.concatenate([[first], trend[:-1] + steps]))
        rt = pm.Deterministic("rt", pt.exp(log_r))

        rate = first / mean
        for _ in range(4):
            terms = generation * pt.exp(-rate * lags)
            rate += (first + pt.log(terms.sum())) * terms.sum() / (terms @ lags)
        index = 1 - pt.exp(
            -(pt.softplus(1.2 * pm.Normal("index")) ** 2) / (1.5 + mean * first_week / 20)
        )
        seeded = (1 - index) * pt.exp(rate * np.arange(-past, 0)) + index * mean * np.eye(past)[-1]
        seeded *= pt.exp(pm.Normal("log_seed", np.log(first_week), 2))
        spread = pm.LogNormal("chance", *between(0.5, 10)) * overlap
        arriving = pm.LogNormal("introductions", *between(0.02, 0.3)) / mean

        def renew(r, luck, is_later, recent, pool, chance, spread, arriving):
            variance = pt.log1p(spread / (pool + arriving + 0.5 / mean))
            fresh = pt.sqrt((1 - lasting**2) * variance) * luck - (1 - lasting) * variance / 2
            chance = lasting * chance + is_later * fresh
            new = pt.exp(chance) * (
                r * recent[1 - len(generation) :] @ generation[:0:-1] + arriving
            )
            return pt.concatenate([recent[1:], [new]]), pool + (new - pool) / mean, chance

        luck = pm.Normal("luck", shape=days)
        pool = seeded @ (1 - 1 / mean) ** np.arange(past)[::-1] / mean
        windows, _, _ = pytensor.scan(
            renew,
            sequences=[rt, luck, pt.as_tensor(np.arange(days) > 0)],
            outputs_info=[seeded, pool, np.float64(0)],
            non_sequences=[spread, arriving],
            return_updates=False,
        )
        pm.Deterministic("infections", windows[:, -1])
        weekday = pt.exp(pm.ZeroSumNormal("weekday", sigma=0.3, shape=7))
        weekday = pm.Deterministic("weekday_effect", weekday / weekday.mean())
        expected = windows[:, -len(delay) :] @ delay[::-1] * weekday[np.arange(days) % 7]
        noise = pm.LogNormal("overdispersion", *between(0.03, 0.8))
        usual = pm.logp(pm.NegativeBinomial.dist(mu=expected, alpha=noise**-2), counts)
        wild = expected / (expected + counts) - expected / (expected + counts + 1)
        pm.Potential("cases", pt.log(0.998 * pt.exp(usual) + 0.002 * wild).sum())
    return model

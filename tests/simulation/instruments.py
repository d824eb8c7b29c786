"""Instruments, in samples of a real survey, with a treatment that the healthy take more often."""

import numpy as np

from tests.simulation.groupscale_rates import covers, repeat
from tests.simulation.second_steps import STRONG, G, draw, health

CONTROLS = {"no": "1", "weak": "male", "strong": STRONG}
STRENGTHS = {"strong": 1.0, "weak": 0.16}  # the second gives a first-stage F near 3
ROWS = 1000


def with_treatment(rows, rng, count, strength):
    """Add some coins as instruments, and a treatment d that follows them and the answer."""
    if count > 1:
        rows = rows.assign(z1=rng.integers(2, size=len(rows)), z2=rng.integers(2, size=len(rows)))
    names = ["z", "z1", "z2"][:count]
    offers = (rows[names] - 0.5).sum(axis=1)
    noise = rng.normal(size=len(rows))
    rows["d"] = 1 * (strength * offers + (rows["y"] - 2) + noise > 0)
    return rows, " + ".join(names)


def placebos(count, controls, reps, clusters=False, seed=0):
    """Give the share of samples in which a treatment without any effect is significant."""
    options = {"cluster": "cluster"} if clusters else {}

    def measure(rng):
        rows, names = with_treatment(draw(rng, ROWS, "clusters" * clusters), rng, count, 1.0)
        model = G(f"y ~ {CONTROLS[controls]} | d ~ {names}", rows)
        res = model.fit(**options)
        low, high = res.anderson_rubin("d")
        return {
            "scores as known": model.fit(scores=dict(res.scores), **options).pvalues["d"] < 0.05,
            "ours": res.pvalues["d"] < 0.05,
            "anderson_rubin": not low <= 0 <= high,
            "test_overid": res.test_overid().pvalue < 0.05 if count > 1 else np.nan,
        }

    return repeat(measure, reps, seed)


def coverage(count, strength, reps, seed=0):
    """Give the coverage for a treatment that makes a fifth of those who take it "excellent".

    That helps the sick more, so the true coefficient is that in a very large sample. The effect is
    the same whichever coin moved someone.
    """

    def fitted(rng, n, **options):
        rows, names = with_treatment(draw(rng, n), rng, count, strength)
        rows["untreated"] = rows["y"]
        rows["y"] = np.where((rows["d"] == 1) & (rng.random(n) < 0.2), 4, rows["y"])
        return G(f"y ~ {STRONG} | d ~ {names}", rows).fit(anchors="ends", **options), rows

    # An instrument gives the mean effect among those whom it moves, which needs no regression.
    whole, rows = fitted(np.random.default_rng(1), 200 * len(health()))
    gains = 0.2 * rows["d"] * (1 - rows["untreated"].map(whole.scores))
    offers = (rows.filter(regex="^z") - 0.5).sum(axis=1)
    truth = gains.cov(offers) / rows["d"].cov(offers)

    def measure(rng):
        res, _ = fitted(rng, ROWS)
        low, high = res.anderson_rubin("d")
        return {
            "conf_int": covers(res.conf_int().loc["d"], truth),
            "anderson_rubin": low <= truth <= high,
            "mean F": res.first_stage.loc["d", "F"] / 100,
        }

    return repeat(measure, reps, seed)

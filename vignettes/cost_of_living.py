# %% [markdown]
# # Cost of living: L-scaling
#
# Which city is the dearest to live in? Blankmeyer (1996) combines three price indices of 15 US
# cities in 1988 (real data). His method, L-scaling, standardises the indicators and gives most
# weight to those that agree with the others. With so few cities, `cov_type="robust"` takes its
# standard errors from the jackknife.

# %%
import numpy as np
import pandas as pd
from scipy import stats

import qualscale as qs

cities = qs.datasets.load_cost_of_living()
model = qs.LScale.from_formula("~ food + apparel + entertainment", cities)
res = model.fit(cov_type="robust")
print(res.summary())

# %% [markdown]
# The weights sum to 1, and a city's *score* is the weighted mean of its three z-scores. Food gets a
# little more than a third of the weight, because it is correlated with both of the other prices.
#
# The paper has the weights .3619, .3207 and .3174, the minimum c = .1762, and a variance of .4751.
# The correlations of its printed data differ slightly from those that it reports, which explains
# the differences in the last digits here and below.
#
# ## Do outliers drive the weights?
#
# `robust="mve"` flags the cities that lie far from the rest, and computes the weights without them.
# It flags the same three as the paper's Table 2. `standardize="all"` follows the paper in
# standardising with all 15 cities, where our default uses the other 12.

# %%
robust = model.fit(robust="mve", standardize="all")
ordinary = """0.3211 1.2209 -0.0253 -0.3953 0.1814 -1.0194 -0.9441 -0.2491 -0.6339 1.0268
    -0.0731 -0.4593 -0.5223 1.0778 0.4937"""
screened = """0.2959 1.2006 -0.0132 -0.3951 0.2187 -1.0471 -0.8827 -0.3046 -0.6874 0.9641
    -0.0673 -0.3493 -0.5498 1.1123 0.5049"""
table = {
    ("ordinary", "here"): res.scores,
    ("ordinary", "paper"): np.array(ordinary.split(), float),
    ("robust", "here"): robust.scores,
    ("robust", "paper"): np.array(screened.split(), float),
    ("robust", "distance"): robust.robust_distances,
}
print(pd.DataFrame(table).round(3))
print("Flagged:", list(robust.outliers))
print("Weights:", robust.weights.round(4).tolist(), "(paper .3291, .3137, .3572)")
print("Spread:", robust.dispersion().round(3).to_dict())

# %% [markdown]
# ## Is Boston dearer than Washington?
#
# The first test asks whether the two differ by more than two random cities would. The second treats
# the three prices as repeated measures of one cost. The paper's statistics are .746 and .948, the
# second with a standard deviation of .729. Neither is significant.

# %%
print(res.test_difference("Boston", "Washington"))
print(res.test_difference("Boston", "Washington", method="anova"))

# %% [markdown]
# Few pairs of cities differ by that much. It is often more useful to ask how far the ranks move if
# an indicator is left out, as the table does, or if the weights vary by chance, as the figure does.

# %%
print(res.sensitivity())
ax = res.plot_ranks()
# Figure: Boston ranks first and Detroit last. No city's interval spans more than about four ranks.

# %% [markdown]
# ## Does the test's assumption hold?
#
# The first test treats the scores as independent and normal, with the variance w'Rw. The
# paper's appendix checks that in a simulation, for a matrix R that gives the variance .6682. Like
# the paper, we draw 1,000 samples of each size T, and keep the scores of three units.

# %%
R = np.eye(5)
R[np.tril_indices(5, -1)] = [0.56, 0.46, 0.64, 0.42, 0.61, 0.73, 0.36, 0.52, 0.61, 0.85]
R = np.maximum(R, R.T)
print(f"w'Rw = {qs.LScale.from_cov(R).fit().score_variance:.4f}")

rng, root = np.random.default_rng(1996), np.linalg.cholesky(R)
for size, variances in {1000: [0.6858, 0.7237, 0.6431], 100: [0.7026, 0.7060, 0.6772]}.items():
    rows = [size // 4, size // 2, 3 * size // 4]
    samples = (rng.normal(size=(size, 5)) @ root.T for _ in range(1000))
    y = pd.DataFrame([qs.LScale(x).fit().scores.to_numpy()[rows] for x in samples], columns=rows)
    found = {
        "mean": y.mean(),
        "variance": y.var(),
        "paper's variance": variances,
        "largest corr.": (y.corr() - np.eye(3)).abs().max(),
        "normality p": stats.shapiro(y, axis=0).pvalue,
    }
    print(f"\nT = {size}")
    print(pd.DataFrame(found).round(3))

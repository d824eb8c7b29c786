# %% [markdown]
# # Cost of living: L-scaling
#
# Blankmeyer (1996) combines three real price indices of 15 US cities in 1988. The weights
# bring each weighted indicator as close as they can to the index itself. With so few rows, the
# errors come from the jackknife.

# %%
import numpy as np
import pandas as pd
from scipy import stats

import qualscale as qs

cities = qs.datasets.load_cost_of_living()
model = qs.LScale.from_formula("~ food + apparel + entertainment", cities)
res = model.fit(cov_type="jackknife")
print(res.summary())

# %% [markdown]
# The paper has the weights .3619, .3207 and .3174, c = .1762 and a variance of .4751. Its
# printed data give slightly other correlations than it prints, which explains the last
# digits here and below.
#
# ## Table 2, and the outliers
#
# The minimum volume ellipsoid flags the paper's three cities. `standardize="all"` follows
# the paper in standardising with all 15; our default uses the other 12.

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
# The paper finds z = .746, and .948 by the ANOVA contrast, with a deviation of .729.
# Neither rejects.

# %%
print(res.test_difference("Boston", "Washington"))
print(res.test_difference("Boston", "Washington", method="anova"))

# %% [markdown]
# That test is a hard one to pass. A milder question is whether the ranking hangs on the
# weights, or on any one indicator.

# %%
print(res.sensitivity())
ax = res.plot_ranks()

# %% [markdown]
# ## The appendix's simulation
#
# The test treats the scores as independent and normal, with variance w'Rw. For the
# appendix's matrix that is .6682. We draw 1,000 samples of each size, as the paper does,
# and keep the scores of three rows.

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

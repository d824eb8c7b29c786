# %% [markdown]
# # The objective general index
#
# ## Why a sum of z-scores can fail
#
# An index should rise with each of its indicators. With the correlations of Sei's (2015)
# equation 1, the sum of z-scores falls as the first indicator rises: their covariance is
# -1/6. The four units below are invented to have exactly those correlations.

# %%
import numpy as np
import pandas as pd

import qualscale as qs

S = np.array([[12, -7, -7], [-7, 12, 0], [-7, 0, 12]]) / 12
corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
print(qs.compare_indices(corners @ np.linalg.cholesky(S).T))

# %% [markdown]
# The objective general index, OGI, has positive weights and positive correlations on any data. Here
# its weights are the paper's 2√2, 3√2/2 and 3√2/2. They make each indicator supply the same part of
# the variance of the index, so every row of the weighted covariance matrix sums to one. The paper
# calls such a matrix *bi-unit*, and prints this one as its equation 6.

# %%
print(qs.biunit(S).matrix.round(3))

# %% [markdown]
# ## What happens when indicators repeat each other?
#
# Lawyers rated 43 judges on 12 points (real data). Eleven ratings say much the same, so
# they share their weight. As the paper finds, the number of contacts, `CONT`, gets about
# three times the weight of any other, because it is nearly unrelated to them.

# %%
judges = qs.datasets.load_judges()
res = qs.OGI(judges).fit(cov_type="robust")
print(res.summary())

# %% [markdown]
# OGI takes every column to be a merit. If contacts are not one, leave them out, or lower
# their `importance`. Figure 6 of the paper shows the contrast with the first principal
# component, which ignores `CONT` altogether.

# %%
import matplotlib.pyplot as plt

figure, axes = plt.subplots(4, 1, figsize=(8, 11), layout="constrained")
for ax, scale in zip(axes, ["raw", "standardized", "textile", "index"], strict=True):
    res.plot_parallel(ax, scale=scale)
# Figure: Each judge is a line across the 12 ratings, on four scales. On the last, CONT varies
# most.

# %% [markdown]
# ## Is the decathlon fair?
#
# The official total gives each event's points the same weight. These 41 real results are
# a different sample from the paper's, and agree with it. OGI gives the 1500 m the largest weight,
# and yet its correlation with the official total is .985, where the paper has .986.

# %%
decathlon = qs.datasets.load_decathlon(points=True)
res = qs.OGI.from_formula("~ . - rank - points - competition", decathlon).fit()
print(f"Correlation with the total: {res.scores.corr(decathlon['points']):.3f}")
ax = res.plot_against(decathlon["points"].rename("Official total"))
# Figure: The athletes lie close to one rising line, so OGI and the official total agree.

# %% [markdown]
# The paper's Figure 2 sets the weights of a sum of z-scores beside the objective ones, per point
# and with one standard error. `shrinkage=1` ignores the correlations, and so gives the sum of
# z-scores. That favours the sprints, whose points vary least, while OGI singles out the 1500 m.

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
fits = {
    "Sum of z-scores": res.model.fit(shrinkage=1, cov_type="robust"),
    "OGI": res.model.fit(cov_type="robust"),
}
for ax, (name, x) in zip(axes, fits.items(), strict=True):
    ax.errorbar(
        x.raw_weights, x.raw_weights.index, xerr=x.raw_weights_bse, fmt="o", color="#1f3b5c"
    )
    ax.set(title=name, xlabel="Weight per point", ylabel="Event", xlim=(0, None))
    ax.label_outer()
# Figure: The sum of z-scores favours the sprints and the shot put, and OGI the 1500 m and the pole
# vault.

# %% [markdown]
# We can also use the raw seconds and metres. Less is better in a race, so the races go in
# `reverse`. With only 41 athletes, the intervals of the weights are wide.

# %%
races = ["run_100m", "run_400m", "hurdles_110m", "run_1500m"]
res = qs.OGI(qs.datasets.load_decathlon().iloc[:, :10], reverse=races).fit(cov_type="robust")
ax = res.plot_weights()
# Figure: The pole vault and the 1500 m have the largest weights, and also the widest intervals.

# %% [markdown]
# Athletes with the same index can still have different strengths. `residual_pca()` finds the main
# ways in which they differ. The first component sets the pole vault against the 1500 m, and the
# second sets both against the discus.

# %%
residual = res.residual_pca()
print(pd.concat([residual.loadings, residual.explained.to_frame().T]).iloc[:, :3].round(2))

# %% [markdown]
# # Ordinal and functional indices
#
# ## How do I combine grades?
#
# Grades have an order, but no distances. The objective general index, OGI, gives each grade of an
# ordered Categorical a score, by treating each step up as an indicator of its own.
# These are the real marks of 26 students in Sei (2015). Geometry alone gives the paper's
# Example 4: steps of 1.905, 1.012, .731 and 1.162.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import qualscale as qs
from qualscale.indices import kernel_weights, matern

exam = qs.datasets.load_exam()
print(qs.OGI(exam[["geometry"]]).fit().raw_weights.round(3).to_string())

# %% [markdown]
# The two exams can be scored at once, as in the paper's Table 4. Or each can be scored alone and
# the results then weighted, as in its Table 5. A student's index is the sum of two of these scores.

# %%
together = qs.OGI(exam).fit()
staged = qs.OGI(exam).fit(quantify="two-stage")
table_4 = [-2.621, -1.088, -0.360, 0.129, 1.197, -1.619, -0.891, -0.357, 0.155, 0.750]
table_5 = [-2.627, -1.160, -0.381, 0.182, 1.077, -1.651, -0.873, -0.297, 0.174, 0.714]
table = {
    ("simultaneous", "here"): together.category_scores,
    ("simultaneous", "paper"): table_4,
    ("two-stage", "here"): staged.category_scores,
    ("two-stage", "paper"): table_5,
}
print(pd.DataFrame(table).round(3))
print("Second-stage weights:", staged.indicator_weights.round(3).tolist(), "(paper .770)")

# %% [markdown]
# The paper's Figure 5 places each student by the two scores. The index rises along the diagonal,
# and the dotted lines join equal values of it. The two methods hardly differ.

# %%
figure, axes = plt.subplots(1, 2, figsize=(8.5, 4.4), layout="constrained")
for ax, res, title in zip(axes, [together, staged], ["Simultaneous", "Two-stage"], strict=True):
    for (x, y), students in res.contributions.round(9).value_counts().items():
        ax.plot([x, (x + y) / 2], [y, (x + y) / 2], ":", color="0.6")
        ax.scatter(x, y, 25 * students, color="#1f3b5c", zorder=3)
    ax.axline((0, 0), slope=1, color="0.3", linewidth=0.8)
    x, y = res.category_scores["geometry"], res.category_scores["probability"]
    ax.set_xticks(x, x.index)
    ax.set_yticks(y, y.index)
    ax.set(title=title, xlabel="Geometry", ylabel="Probability", aspect="equal")
# Figure: The students lie near the diagonal, in nearly the same places under both methods.

# %% [markdown]
# ## What if an indicator is very skewed?
#
# `quantify="functional"` treats a number as a grade with many levels. It fits an increasing
# function of each indicator, so the index depends only on their ranks. The paper's Theorem 5 says
# what it should find if the indicators are transformations of jointly normal variables: each
# normal variable, multiplied by its own OGI weight v. We simulate such data, and skew two columns.

# %%
R = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
z = np.random.default_rng(0).normal(size=(20_000, 3)) @ np.linalg.cholesky(R).T
data = pd.DataFrame({"normal": z[:, 0], "lognormal": np.exp(z[:, 1]), "cubed": z[:, 2] ** 3})
res = qs.OGI(data).fit(quantify="functional", bins=50)

v, shares = qs.biunit(R).weights, data.rank() / 20_001
gaps = (res.contributions - v * stats.norm.ppf(shares)).abs()
table = {
    "v": v,
    "functional": res.weights,
    "normal scores": qs.OGI(data).fit(quantify="normal-scores").weights,
    "largest gap, 5-95%": gaps[(shares > 0.05) & (shares < 0.95)].max(),
}
print(pd.DataFrame(table).round(3))
ax = res.plot_quantification()
# Figure: The three fitted curves have nearly one S shape, whatever the skewness of the indicator.

# %% [markdown]
# The fitted weights are close to v, so the skewness has done no harm.
#
# ## What if there is a continuum of indicators?
#
# Measurements along a line have a weight function in place of weights. Here their covariances
# follow a Matérn kernel. As in the paper's Figure 7, the weight rises toward the ends, where a
# point has fewer neighbours that repeat it. The less smooth the measurements, the more it rises.

# %%
grid = (np.arange(100) + 0.5) / 100
weights = pd.DataFrame({nu: kernel_weights(matern(nu), grid) for nu in (0.5, 1.5, 2.5)})
print(weights.iloc[[0, 50]].set_axis(["end", "centre"]).round(3))

figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
weights.plot(ax=ax, style=["-", "--", ":"], color="#1f3b5c", xlabel="Position", ylabel="Weight")
legend = ax.legend(title="Smoothness")
# Figure: The weight is lowest in the centre and rises to both ends, most for the least smooth
# kernel.

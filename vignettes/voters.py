# %% [markdown]
# # Voters: whom do the abstainers resemble?
#
# ## Michigan, 1978
#
# Rubinfeld (1982) asked whether those who did not vote on a tax limit were more like its
# supporters or its opponents. He regressed the vote on whether people wanted more or less public
# spending. **The counts here are reconstructed**: they were fitted to the paper's Table 5, so
# agreement with it checks the code and says nothing new about Michigan.
#
# Each row of the data stands for several people, so the column `count` is given as `freq_weights`.
# A bare `fit()` gives the paper's classical standard errors, which we need for the comparison.

# %%
import pandas as pd

import qualscale as qs

voters = qs.datasets.load_voters()
model = qs.GroupScale.from_formula("vote ~ spending", voters, freq_weights="count")
res = model.fit()
table = {
    "coef": res.params,
    "paper": [0.304, -0.094, 0.124, -0.039, -0.100],
    "std err": res.bse,
    "paper's": [0.013, 0.032, 0.021, 0.064, 0.097],
}
print("Table 5 (reconstructed counts)")
print(pd.DataFrame(table).round(3))
print(f"not voted {res.scores['not voted']:.3f} (paper 0.096)")
print(f"R-squared {res.rsquared:.3f} (paper 0.03)")

# %% [markdown]
# A no vote has the *score* 0 and a yes vote the score 1. Not voting scores 0.096, so the nonvoters
# are much like the opponents. Those who want less spending are nearer to yes, by 12% of the
# distance from no to yes, than those who want the same spending.
#
# The paper reached that score by repeating least squares, starting from a dummy for yes against no.
# `method="iterative"` takes the same steps.

# %%
steps = model.fit(method="iterative", start=("no", "yes")).history["not voted"][:3]
print(pd.DataFrame({"here": steps, "paper": [0.155, 0.102, 0.096]}).round(3))

# %% [markdown]
# The paper gave no standard error for that score. The tests below show that the reconstructed
# nonvoters cannot be told apart from the no voters, and that they clearly differ from the yes
# voters.

# %%
res = model.fit(cov_type="robust")
print(res.test_equal_scores("not voted", "no"))
print(res.test_equal_scores("not voted", "yes"))

# %% [markdown]
# ## Chile, 1988
#
# We now ask the same question of a real survey. The institute FLACSO asked 2,700 people how they
# would vote on keeping Pinochet in power. `statusquo` measures their support for the status quo,
# in standard deviations.

# %%
chile = qs.datasets.load_chile()
res = qs.GroupScale.from_formula("vote ~ statusquo + sex + age", chile).fit(cov_type="robust")
print(res.summary())
ax = res.plot_scores()
# Figure: Those who abstain score 0.39 and the undecided 0.53, between no at 0 and yes at 1.

# %% [markdown]
# The abstainers score 0.39, which is nearer to no, and the undecided lie about halfway. One
# standard deviation more support for the status quo goes with a move of 32% of the distance from
# no to yes. Unlike Michigan's nonvoters, these abstainers differ significantly from the no voters.
# They also differ from the undecided.

# %%
print(res.test_equal_scores("abstain", "no"))
print(res.test_equal_scores("abstain", "undecided"))

# %% [markdown]
# ## Answers outside the order
#
# Nothing says that the undecided must lie between no and yes. If we use only their background,
# they lie beyond the yes voters. By default the highest answer gets the score 1, so the scale
# would then run from no to undecided.
#
# Name such an answer in `free_levels`. It still gets a score, but it is never the 0 or 1, does not
# set the direction of the scale, and is not expected to follow the order. Do the same for "don't
# know" and "refused".

# %%
background = "vote ~ sex + age + education + log(income)"
model = qs.GroupScale.from_formula(background, chile, free_levels=["undecided"])
free = model.fit(cov_type="robust")
print(free.scores.round(2).to_dict())
print(free.test_order())

# %% [markdown]
# The scores depend on the regressors. In their opinion of the status quo the undecided are in the
# middle, but in sex, age, education and income they are an extreme version of the yes voters.
#
# ## Is one scale enough?
#
# Four answers can differ along as many as three dimensions, and GroupScale reports the first.
# `explained` gives the share of the relation that each one carries.

# %%
print(res.explained.round(3).to_dict())
print(res.test_dimensions())
ax = res.plot_canonical()
# Figure: The four groups' means lie almost on the first axis, in the order no, abstain, undecided,
# yes.

# %% [markdown]
# The first dimension carries 99% of the relation, although the second is significant too. In the
# figure, the means of the four groups lie almost on one line.
#
# ## How well does it predict a vote?
#
# The first table predicts each person's vote from a fit that leaves that person out. The second
# compares GroupScale with other models, where a smaller log loss is better.

# %%
print(res.classification_table(rule="bayes", cv="loo"))
print(res.compare())

# %% [markdown]
# Most yes and no votes are predicted correctly, but few of the undecided and none of the
# abstainers are. The models with more dimensions are hardly more accurate, so little is lost by
# using one scale.

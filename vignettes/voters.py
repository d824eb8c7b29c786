# %% [markdown]
# # Voters: whom do the abstainers resemble?
#
# ## Michigan, 1978
#
# Rubinfeld (1982) asked whether those who did not vote on a tax limit were more like its
# supporters or its opponents. **The counts here are reconstructed**: they were fitted to
# the paper's Table 5, so agreement with it checks the code and says nothing new of Michigan.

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
# The paper reached that score by least squares, in three steps from a yes-no dummy.

# %%
steps = model.fit(method="iterative", start=("no", "yes")).history["not voted"][:3]
print(pd.DataFrame({"here": steps, "paper": [0.155, 0.102, 0.096]}).round(3))

# %% [markdown]
# The paper gave that score no error. With one, the reconstructed nonvoters cannot be told
# from no voters, and are clearly unlike yes voters.

# %%
print(res.test_equal_scores("not voted", "no"))
print(res.test_equal_scores("not voted", "yes"))

# %% [markdown]
# ## Chile, 1988
#
# The same question, of a real survey: FLACSO asked 2,700 people how they would vote on
# keeping Pinochet in power.

# %%
chile = qs.datasets.load_chile()
formula = "vote ~ statusquo + sex + age + education + np.log(income)"
res = qs.GroupScale.from_formula(formula, chile).fit(cov_type="HC1")
print(res.summary())

# %%
ax = res.plot_scores()

# %% [markdown]
# Abstainers lie nearer to the no voters, and the undecided a little nearer to the yes
# voters. Unlike Michigan's nonvoters, the abstainers differ from the no voters; they also
# differ from the undecided.

# %%
print(res.test_equal_scores("abstain", "no"))
print(res.test_equal_scores("abstain", "undecided"))

# %% [markdown]
# ## Levels outside the order
#
# The four answers are not a scale from no to yes: "undecided" is no step along it. With only
# background variables, the undecided lie beyond the yes voters, so by default they would anchor
# the scale. `free_levels` scores them without letting them anchor it, turn it, or count as out of
# order. Use it for "don't know" and "refused" too.

# %%
background = "vote ~ sex + age + education + np.log(income)"
free = qs.GroupScale.from_formula(background, chile, free_levels=["undecided"]).fit(cov_type="HC1")
print(free.scores.round(2).to_dict())
print(free.test_order())

# %% [markdown]
# ## Is one scale enough?
#
# In the full model, one scale carries nearly all of the relation, though the further
# dimensions are significant.
# The two middle groups are hard to classify with any number of dimensions.

# %%
print(res.explained.round(3).to_dict())
print(res.test_dimensions())
print(res.classification_table(rule="bayes", cv="loo"))
print(res.compare())

# %%
ax = res.plot_canonical()

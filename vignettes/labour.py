# %% [markdown]
# # Labour force: where does part-time work lie?
#
# Mroz's (1987) data are real records of 753 married women in 1975, each not working,
# working part-time or working full-time. Coding these 0, 1, 2 would assume that part-time
# work lies halfway. GroupScale estimates its place together with the coefficients.

# %%
import statsmodels.formula.api as smf

import qualscale as qs

labor = qs.datasets.load_labor()
terms = "educ + exper + nwifeinc + age + kidslt6"
res = qs.GroupScale.from_formula(f"status ~ {terms}", labor).fit(cov_type="HC1")
print("1. Where does part-time work lie, between none (0) and full-time (1)?\n")
print(res.summary())

# %% [markdown]
# Part-time work scores 0.65, nearer to full-time work than to none. The test of even spacing,
# like the errors above, allows for the scores having been estimated.

# %%
print("\n2. Would coding the levels 0, 1, 2 do?\n")
print(res.test_spacing())
ax = res.plot_groups()

# %% [markdown]
# ## A table for a paper
#
# `qs.table` takes our results and statsmodels' own. Its `as_latex()` gives the same for LaTeX.

# %%
labor["code"] = labor["status"].cat.codes / 2
ols = smf.ols(f"code ~ {terms}", labor).fit(cov_type="HC1")
labels = {
    "educ": "Schooling",
    "exper": "Experience",
    "kidslt6": "Children under 6",
    "code": "0, 0.5, 1",
}
print("\n3. Beside OLS on even scores\n")
print(
    qs.table(
        [ols, res], names=["OLS", "GroupScale"], labels=labels, keep=["educ", "exper", "kidslt6"]
    )
)

# %% [markdown]
# ## What one scale leaves out
#
# There is a second dimension, which is small but significant: part-timers have more schooling
# for their experience. One scale cannot show that. It has a year of schooling raise the chance
# of full-time work most, where a multinomial logit puts nearly all the rise in part-time work.

# %%
logit = smf.mnlogit(f"I(2 * code) ~ {terms}", labor).fit(disp=False)
ours = res.get_margeff("prob", "educ").margeff["educ"]
print("\n4. A year of schooling changes the chance of each status by\n")
print(ours.to_frame("one scale").assign(logit=logit.get_margeff().margeff[0]).round(3))
print(f"\nTest of a second dimension: p = {res.test_dimensions().loc[2, 'pvalue']:.4f}")

# %% [markdown]
# ## Rubinfeld's own example
#
# [The teachers page](teachers.md) repeats the paper's Tables 2 to 4, on **synthetic** data. Its
# Scales 5 and 6 start from the paper's figures, .399 and .699, and give .691 and .758. From our own
# Scale 4, the two iterates are .653 and .749.

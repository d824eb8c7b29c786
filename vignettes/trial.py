# %% [markdown]
# # A trial with a family of outcomes
#
# Michalowicz and others (2006) treated the gum disease of pregnant women, chosen at random in four
# clinics, in the hope of better births. The data are real, and come from the R package medicaldata.
# Six signs describe the gums, and four measures the birth. To avoid ten separate tests, each
# family of outcomes becomes one index.
#
# ## The effect on the gums
#
# Less of each sign is better, so we reverse them all. The `reference` group, here the controls,
# gives the means, standard deviations and weights, so that the treatment cannot affect them.

# %%
import qualscale as qs

women = qs.datasets.load_gums()
signs = ["inflammation", "bleeding", "pocket_depth", "attachment_loss", "tartar", "plaque"]
options = {"reverse": signs, "reference": "treat == 0", "missing": "pairwise"}
gums = qs.OGI.from_formula("~ " + " + ".join(signs), women, **options).fit()
res = gums.regress("~ treat + bleeding_before | clinic", fill="available")
print(res.summary())

# %% [markdown]
# The treatment improves the gums by about one standard deviation of the control group. The standard
# error allows for the index having been estimated, which OLS on `gums.scores` would not. Tartar was
# not recorded for 66 women. `missing="pairwise"` lets them count in the weights, and
# `fill="available"` scores them from the other five signs. Another 164 missed the last visit, and
# no index can mend that.
#
# `res.components` holds the effect on each sign, and shows what drives the result.

# %%
ax = res.components.plot("treat")
# Figure: The treatment improves all six signs, from 0.4 standard deviations for attachment loss to
# 1.3 for tartar.

# %% [markdown]
# ## The effect on the birth, under three indices
#
# Economists mostly use the sum of z-scores (Kling, Liebman and Katz 2007) or inverse-covariance
# weights (Anderson 2008). `SummaryIndex` gives both.

# %%
births = "~ birthweight + gestation + apgar1 + apgar5"
usual = qs.SummaryIndex.from_formula(births, women, reference="treat == 0")
indices = [
    qs.OGI.from_formula(births, women, reference="treat == 0").fit(),
    usual.fit(weighting="z-sum"),
    usual.fit(weighting="inverse"),
]
print(qs.table([index.regress("~ treat | clinic") for index in indices]))

# %% [markdown]
# No index finds an effect on the birth, which was the study's conclusion too. The doubt under the
# table arises because a few babies had very low Apgar scores.
#
# ## Does the choice of index matter?

# %%
five = qs.compare_indices(women[signs], reverse=signs, reference=women["treat"] == 0)
print(five.weights.round(2))
print(f"OGI and the z-sum correlate {five.scores['OGI'].corr(five.scores['z-sum']):.4f}.")

# %% [markdown]
# OGI is nearly the plain sum of z-scores here. It was in all 19 families of outcomes that we tried
# in seven trials, where the two correlated 0.99 or more. Inverse weights differ more. Here they all
# but ignore inflammation, and in 6 of those 19 families one of them was negative, so that doing
# better on that outcome lowered the index. OGI also discounts outcomes that overlap, but its
# weights are always positive.

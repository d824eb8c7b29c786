# %% [markdown]
# # Self-rated health: a complex survey
#
# The US health survey NHANES asked adults in 2011-12 whether their health was poor, fair, good,
# very good or excellent (real data). It was no simple random sample: it drew two or three areas in
# each of 14 strata, and oversampled some groups. `qs.Survey` names the columns that describe this
# design, and every standard error and test then follows it.

# %%
import pandas as pd

import qualscale as qs

health = qs.datasets.load_health()
survey = qs.Survey(weights="weight", strata="stratum", psu="psu")
formula = "health ~ age + income + bmi + sex + active + smoked"
res = qs.GroupScale.from_formula(formula, health, survey=survey).fit()
print(res.summary())

# %% [markdown]
# Each answer has an estimated *score* between poor, which is fixed at 0, and excellent, which is
# fixed at 1. Income is measured in multiples of the poverty line. One more such unit goes with
# health that is higher by 4.2% of the distance from poor to excellent.
#
# ## Are the answers evenly spaced?
#
# The steps into and out of "good" are longer than the two at the ends. A test that ignores the
# design rejects even steps decisively. The test that allows for it does not quite reject them at
# the 5% level.

# %%
ignoring = qs.GroupScale.from_formula(formula, health).fit(cov_type="robust")
print(f"Ignoring the design, p = {ignoring.test_spacing().pvalue:.0e}")
print(res.test_spacing())
ax = res.plot_scores()
# Figure: The five scores rise in order. Their intervals reach, or nearly reach, the marks of even
# spacing.

# %% [markdown]
# ## What does ignoring the design do?
#
# Without the weights, the estimates describe the sample and not the country. With the weights
# alone they are right, but their standard errors are too small for some coefficients and too large
# for others. Those tests also assume thousands of degrees of freedom, where the design has 17.

# %%
fits = {
    "design": res,
    "weights only": qs.GroupScale.from_formula(formula, health, sample_weights="weight").fit(),
    "nothing": ignoring,
}
print(qs.table(fits, drop="Intercept", digits=4))
print("\nStandard errors, as multiples of the design's")
print(pd.DataFrame({name: x.bse / res.bse for name, x in fits.items()}).iloc[:, 1:].round(2))

# %% [markdown]
# To study a part of the population, keep all the rows and give `subset`. The strata and areas
# are then counted in the whole design, as they must be.

# %%
older = qs.GroupScale.from_formula(formula, health, survey=survey, subset="age >= 50").fit()
print(older.scores.round(2).to_dict())

# %% [markdown]
# ## Does a result depend on the coding?
#
# A referee may suspect that other scores would reverse a result. `coding_bounds()` finds the range
# of each slope over all the codings that keep the answers in order. The extremes come from codings
# with a single step, such as 0 for poor and 1 for every other answer.

# %%
print(res.coding_bounds())
ax = res.plot_coding("smoked[T.yes]")
# Figure: The slope of smoking is about zero at the lowest step, and clearly negative at the two
# highest.

# %% [markdown]
# The signs of income, activity and body mass hold however the answers are coded. The other three
# are undetermined, because some coding leaves them insignificant. The figure shows why for smoking.
# It makes no difference to the chance of poor health, though it matters higher up the scale.
#
# ## How much does the chance of each answer change?
#
# These effects come from a linear probability model for each answer, so they do not depend on the
# scores.

# %%
print(res.get_margeff("prob", ["income", "smoked"]))

# %% [markdown]
# Those who have smoked are 9 percentage points less likely to call their health excellent, and 12
# points more likely to call it merely good.
#
# ## How do I use an ordered regressor?
#
# `monotone()` lets each level of education have its own effect, as long as the effects only
# rise or only fall. `importance()` then compares the terms: its last column gives each one's share
# of R².

# %%
ordered = qs.GroupScale.from_formula(
    f"{formula} + monotone(education)", health, survey=survey
).fit()
print(ordered.importance())
ax = ordered.plot_effects(term="monotone(education)")
# Figure: Health rises with each level of education, and most steeply at the first step.

# %% [markdown]
# Education accounts for about a fifth of R², a little less than income or body mass does.
#
# The manual goes on to [interactions](manual/effects.md), and to
# [comparing groups and imputing missing values](manual/groups-and-imputations.md).

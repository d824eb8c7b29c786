# %% [markdown]
# # Self-rated health: a complex survey
#
# The US health survey NHANES asked adults in 2011-12 whether their health was poor, fair, good,
# very good or excellent (real data). It sampled two or three areas in each of 14 strata, and
# oversampled some groups. `qs.Survey` names the columns that say so.

# %%
import pandas as pd

import qualscale as qs

health = qs.datasets.load_health()
survey = qs.Survey(weights="weight", strata="stratum", psu="psu")
formula = "health ~ age + income + bmi + sex + active + smoked"
res = qs.GroupScale.from_formula(formula, health, survey=survey).fit()
print(res.summary())

# %% [markdown]
# ## Are the answers evenly spaced?
#
# The steps into and out of "good" are longer than the two at the ends. A test that ignored the
# design would take uneven steps as proved. The design's own test falls just short.

# %%
ignoring = qs.GroupScale.from_formula(formula, health).fit(cov_type="HC1")
print(f"Ignoring the design, p = {ignoring.test_spacing().pvalue:.0e}")
print(res.test_spacing())
ax = res.plot_scores()

# %% [markdown]
# ## What does ignoring the design do?
#
# Without the weights, the scores describe the sample and not the country. With the weights
# alone the estimates are right, but the errors are not, and they miss in both directions.
# They also claim thousands of degrees of freedom, where the design has 17.

# %%
fits = {
    "design": res,
    "weights only": qs.GroupScale.from_formula(formula, health, sample_weights="weight").fit(),
    "nothing": ignoring,
}
print(qs.table(fits.values(), names=list(fits), drop="Intercept", digits=4))
print("\nErrors, over the design's")
print(pd.DataFrame({name: x.bse / res.bse for name, x in fits.items()}).iloc[:, 1:].round(2))

# %% [markdown]
# To study a part of the population, keep all the rows and give `subset`. The strata and areas
# are then counted in the whole design, as they must be.

# %%
older = qs.GroupScale.from_formula(formula, health, survey=survey, subset="age >= 50").fit()
print(older.scores.round(2).to_dict())

# %% [markdown]
# ## Does a result hang on the coding?
#
# A slope is a weighted mean of its values at the four cuts between answers, so those bound it
# under every increasing coding. Income, activity and body mass matter however the answers are
# coded. For the others, some coding leaves nothing significant.

# %%
print(res.coding_bounds())
ax = res.plot_coding("smoked[T.yes]")

# %% [markdown]
# ## How large are the effects?
#
# A coefficient is a share of the distance from poor to excellent. The effects on the chance of
# each answer are easier to tell, though they assume more: that one scale carries the whole
# relation, and that fitted values are normal within each answer.

# %%
print(res.get_margeff("prob", ["income", "smoked"]))

# %% [markdown]
# ## Education, in order
#
# `monotone()` lets each level of education have its own effect, as long as the effects only
# rise or only fall.

# %%
ordered = qs.GroupScale.from_formula(
    f"{formula} + monotone(education)", health, survey=survey
).fit()
print(ordered.importance())
ax = ordered.plot_effects(term="monotone(education)")

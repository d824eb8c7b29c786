# %% [markdown]
# # After the fit: for whom, on what scale, and without losing rows
#
# The [health vignette](health.md) explains self-rated health in the US survey NHANES (real data).
# A referee will then ask three things. Does the effect differ between women and men, or with age?
# May the two sexes be compared on one scale at all? And what about the fifth of the respondents
# who were dropped for a missing value?
#
# The model here lets the effect of income differ by sex, and lets health follow a curve in age.

# %%
import numpy as np
import pandas as pd
from statsmodels.imputation.mice import MICEData

import qualscale as qs

health = qs.datasets.load_health()
survey = qs.Survey(weights="weight", strata="stratum", psu="psu")
formula = "health ~ sex * (income + age + I(age^2)) + bmi + active + smoked"
res = qs.GroupScale.from_formula(formula, health, survey=survey).fit()

# %% [markdown]
# ## What is the effect for women, or at age 60?
#
# With interactions and a square, no single coefficient is the effect of income or of age.
# `get_margeff` adds up all the terms that use a variable, and `by=` averages within groups.

# %%
by_sex = res.get_margeff(variables="income", by="sex")
print(by_sex)
print(f"p-value of the difference: {by_sex.difference('female', 'male').pvalue:.2f}")

# %% [markdown]
# An income that is higher by one poverty line goes with health that is better by 4.7% of the
# distance from poor to excellent for women, and by 3.8% for men. The difference could be chance.
#
# `at=` gives everybody the same age, and leaves their other characteristics as they are.
# `change=10` asks for the effect of ten more years.

# %%
print(res.get_margeff(variables="age", at={"age": [30, 60]}, change=10))

# %% [markdown]
# From 30 to 40, health falls by 2.4% of the scale. From 60 to 70 it does not fall at all, among
# people with the same income, weight and habits.
#
# `get_margins` gives the predicted scores themselves, and `plot_margins` draws them.

# %%
print(res.get_margins(at={"age": [30, 60]}, by="sex"))
ax = res.plot_margins("age", by="sex")

# %% [markdown]
# At 30, men are predicted to score 0.66 and women 0.63, between "good" and "very good". By 60
# the gap has closed. The bands are wide because both share the uncertainty of the scores, so
# judge a gap with `difference`, and not by whether they overlap.
#
# ## Does one coding serve both sexes?
#
# All of that assumes that the step from "good" to "very good" is as long for men as for women.
# `compare_groups` estimates the scores in each group, with its own slopes, and tests that they
# are the same. The test follows the survey design, in which both sexes share every sampled area.

# %%
groups = res.compare_groups("sex")
print(groups)
ax = groups.plot()

# %% [markdown]
# Women put each middle answer a little higher than men do, but by no more than chance would
# (p = 0.84), and a common coding costs neither group any R-squared. Nothing here speaks against
# comparing the sexes on one scale.
#
# ## What about the 1,041 respondents who were dropped?
#
# They did not rate their health, or their income or body mass is missing. Multiple imputation
# fills in each missing value several times, with draws from what similar respondents answered.
# statsmodels' `MICEData` can do that, on a frame of numbers. The imputation model should know all
# that the analysis does, so it also gets the interactions, the weights and the sampled areas.

# %%
answers = list(health["health"].cat.categories)
numbers = health[["age", "income", "bmi", "weight"]].assign(
    health=health["health"].cat.rename_categories(range(5)).astype(float),
    male=health["sex"].map({"female": 0, "male": 1}).astype(float),
    active=health["active"].map({"no": 0, "yes": 1}).astype(float),
    smoked=health["smoked"].map({"no": 0, "yes": 1}).astype(float),
    area=health.groupby(["stratum", "psu"]).ngroup(),
)
imputer = MICEData(numbers)
imputer.rng = np.random.default_rng(0)  # in statsmodels 0.14, call np.random.seed(0)
others = "I(age**2) + bmi + active + smoked + weight + C(area)"
imputer.set_imputer("health", f"male * (income + age) + {others}")
imputer.set_imputer("income", f"male * (health + age) + {others}")
imputer.update_all(1)  # to move away from the means that it starts with

fits = []
for _ in range(5):
    filled = imputer.next_sample()
    completed = health.assign(
        health=pd.Categorical.from_codes(filled["health"].astype(int), answers, ordered=True),
        smoked=filled["smoked"].map({0: "no", 1: "yes"}),
        income=filled["income"],
        bmi=filled["bmi"],
    )
    fits.append(qs.GroupScale.from_formula(formula, completed, survey=survey).fit())

# %% [markdown]
# Each fit has estimated its own scores, and might have chosen other anchors. `qs.pool` puts all
# the fits on one scale, and combines them by Rubin's rules.

# %%
pooled = qs.pool(fits)
print(qs.table({"Complete rows": res, "Imputed": pooled}, keep=["income", "bmi", "smoked"]))
print(pooled.missing_information[["income", "bmi", "smoked[T.yes]"]].round(2).to_dict())

# %% [markdown]
# All 5,319 respondents now count, and the conclusions stand: no coefficient shown moves by as much
# as a standard error. The missing values cost about a quarter of the information on the effect of
# income, and the pooled standard errors allow for that. They assume that whether a value is missing
# depends only on what was observed.
#
# Five imputations keep this page quick. For a paper, draw 20 or more, and let the imputer run ten
# rounds before the first and a few between them. The manual has more on
# [effects](manual/effects.md), and on [groups and imputations](manual/groups-and-imputations.md).

# %% [markdown]
# # Marriage and working hours: an event study
#
# Do women move to part-time work after they marry? These are real records of 1,968 young US
# working women between 1968 and 1988, none of whom had married when first observed. The response
# is the woman's schedule: short hours (under 20 a week), part-time or full-time. We fix its ends
# at 0 and 1, and the fit estimates the score of part-time work between them.
#
# An event study has a coefficient for each year before and after the event. `i()` makes those
# dummies, as it does in fixest. It leaves out two reference levels: the year before the wedding,
# and the code that we give to the women who do not marry. Their event time must not be missing,
# or they would be dropped. The effects of the woman and the year follow the bar.

# %%
import numpy as np
import pandas as pd

import qualscale as qs

women = qs.datasets.load_marriage()
women["years_married"] = (women["year"] - women["wedding"]).clip(-5, 8).fillna(-np.inf)
formula = "schedule ~ i(years_married, ref=[-1, -np.inf]) | woman + year"
model = qs.GroupScale.from_formula(formula, women)
study = model.fit(anchors="ends", cluster="woman")
print(study.summary())

# %%
ax = qs.coefplot(study, labels={"years_married": "Years since the wedding"})
# Figure: The coefficients stay near zero until two years after the wedding, and then fall to about
# -0.12.

# %% [markdown]
# The first and last points pool all earlier and all later years. Nothing happens until the third
# year. After eight years or more, a woman's schedule is lower by 12% of the distance from short
# hours to full-time work. The years before the wedding show no trend, and a joint test agrees.

# %%
print(study.wald_test([f"years_married::{year} = 0" for year in range(-5, -1)]))

# %% [markdown]
# ## Two-way effects can mislead when treatment is staggered
#
# The usual difference-in-differences regression has one dummy for being married. These women
# marry in different years, so it also compares the newly married with women who married earlier.
# The hours of those earlier brides are still falling, which makes the new ones look good. We give
# the fit the scores of the event study, so that its coefficient is on the same scale.

# %%
women["married"] = (women["year"] >= women["wedding"]).astype(int)


def marriage_effect(rows):
    model = qs.GroupScale.from_formula("schedule ~ married | woman + year", rows)
    return model.fit(scores=study).params["married"]


print(f"All cohorts together: {marriage_effect(women):.3f}")

# %% [markdown]
# A single cohort, set against the women who do not marry, makes no such comparison.

# %%
unmarried = women[women["wedding"].isna()]
cohorts = women.groupby("wedding")
effects = [marriage_effect(pd.concat([cohort, unmarried])) for _, cohort in cohorts]
print(f"Cohorts with a fall: {sum(effect < 0 for effect in effects)} of {len(effects)}")
print(f"Average over cohorts: {np.average(effects, weights=cohorts['woman'].nunique()):.3f}")

# %% [markdown]
# Nearly every cohort works less after marriage, yet the regression on all of them together finds
# nothing. The event study is safer than the single dummy, but it too assumes that all cohorts
# follow one path. If they do not, each of its coefficients mixes in the effects of other years,
# and that includes those before the event. Fits by cohort are the check.
#
# ## What can be concluded
#
# - Among women who work, hours fall some years after marriage, and not at the wedding. Children
#   are a likely reason, and these data do not record them.
# - Women who stop working leave the data, so this is not the change in work as a whole.
# - The survey skipped some years, and so did some women. The year in which a woman is first seen
#   married can be later than her wedding.
# - Women choose whether and when to marry. A causal reading assumes that, had they not married,
#   their hours would have moved like those of the others.

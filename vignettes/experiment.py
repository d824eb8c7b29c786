# %% [markdown]
# # An experiment: did the treatment work?
#
# Brader, Valentino and Suhay (2008) showed each of 265 US adults a news story about immigration,
# chosen at random. The treated read a negative story about a Latino immigrant. All then rated
# their opposition to more immigration, from 1 to 4. The data are real, and come from the R
# package mediation.

# %%
import pandas as pd

import qualscale as qs

people = qs.datasets.load_framing()
print(pd.crosstab(people["opposition"], people["treat"], normalize="columns").round(2))

# %% [markdown]
# Among the treated, 57% give the top answer, against 35% of the others.
#
# ## The effect on one scale
#
# OLS would code the answers 1, 2, 3, 4. GroupScale estimates a *score* for each, and regresses the
# scores on the treatment. The answers at 0 and 1 should be common ones. Only 19 people chose 1,
# so we take 2 and 4.

# %%
options = {"anchors": (2, 4), "cov_type": "robust"}
alone = qs.GroupScale.from_formula("opposition ~ treat", people).fit(**options)
print(alone.summary())

# %% [markdown]
# The story raises opposition by 20% of the distance from answer 2 to answer 4.
#
# The p-value is marked, and is larger than the t statistic implies. With no other regressor, the
# scores are chosen to make the treatment look as effective as it can. The t test ignores that, and
# would call a coin flip significant far too often. The p-value shown
# [allows for it](manual/inference.md#p-values), and so do the intervals and the stars of a table.
#
# ## The effect on each answer
#
# These effects need no scale at all. Without covariates they are the differences in the
# cross-table above.

# %%
by_answer = alone.get_margeff("prob")
print(by_answer)

# %% [markdown]
# The chance of the top answer rises by 22 percentage points, mostly at the expense of answer 2.
#
# ## The table and the figure
#
# Covariates that predict the answer help to determine the scores. The first column gives the
# answers evenly spaced scores, which is OLS. The second takes its scores from the third, so that
# the two are on one scale.

# %%
formula = "opposition ~ treat + age + sex + education + income"
model = qs.GroupScale.from_formula(formula, people)
steps = {1: -0.5, 2: 0, 3: 0.5, 4: 1}
even = model.fit(scores=steps, cov_type="robust")
adjusted = model.fit(**options)
labels = {"treat": "Negative Latino story", "opposition": "Opposition"}
table = qs.table(
    [even, alone.model.fit(scores=adjusted), adjusted],
    keep="treat",
    labels=labels,
    rows={"Covariates": ["yes", "no", "yes"]},
)
print(table)

# %%
ax = qs.coefplot([adjusted.get_margeff("prob", "treat")], labels=labels)
# Figure: The story makes the top answer more likely by about 0.2, and answer 2 less likely.

# %% [markdown]
# ## What do estimated scores add?
#
# They do not add power against the usual alternative. If a treatment moves everyone a little way
# up the scale and there are no covariates, OLS on even codes detects it
# [more often](manual/error-rates.md#power), because it does not pay for
# estimating the scores. Here too its p-value is the smaller. If you cannot say beforehand which
# will do better, register `test_effect`, which combines the two and pays little for it.
#
# Estimated scores say *where* on the scale the movement is, and they detect a treatment that moves
# people between some answers while the mean of the codes stays. Here they put answers 1 and 2
# close together, and the largest step between 3 and 4. A sample of 265 cannot tell that from even
# steps, however:

# %%
print(alone.test_effect("treat"))
print(f"Test of even spacing: p = {adjusted.test_spacing().pvalue:.2f}")

# %% [markdown]
# A referee may ask whether some other coding would reverse the result. In this sample the effect
# is positive under every increasing coding. Few people give answer 1, so a coding that has all of
# its rise there leaves the sign undetermined.

# %%
bounds = adjusted.coding_bounds().loc["treat"]
print(f"From {bounds['lower']:.2f} to {bounds['upper']:.2f}: {bounds['verdict']}")

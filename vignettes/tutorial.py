# %% [markdown]
# # Tutorial: from a file to a table in ten minutes
#
# Are people with more income healthier? A US survey asked adults whether their health was poor,
# fair, good, very good or excellent. Such a rating is also called a Likert item. To regress it on
# income, you need a number for each of the five words, which is a *coding*. The usual one is 1, 2,
# 3, 4, 5, which assumes that every step is equally long. GroupScale estimates the coding instead.
#
# ## 1. Read the file
#
# `qs.read_data` reads CSV, Excel, Stata, SPSS and SAS files into a pandas frame. This file comes
# with the package. For one of your own, give its name, as in `qs.read_data("survey.dta")`.

# %%
from importlib.resources import files

import qualscale as qs

data = qs.read_data(files("qualscale.datasets") / "health.csv")
print(data[["health", "income", "age", "smoked"]].head())

# %% [markdown]
# These are real data, from the survey NHANES of 2011-12. `income` is the family's income as a
# multiple of the poverty line. Respondents with a missing value will be left out, and counted.
# To keep this page simple we treat the data as a simple random sample.
# [The health example](health.md) adds the survey's weights and strata, as a real study must.
#
# ## 2. Fit the model
#
# Write the formula as you would for statsmodels or R. The possible answers are the *levels* of the
# response. A CSV file does not record their order, so we give it. `anchors="ends"` puts the first
# answer at 0 and the last at 1, and `cov_type="robust"` gives the standard errors to report.

# %%
answers = ["poor", "fair", "good", "very good", "excellent"]
model = qs.GroupScale.from_formula("health ~ income + age + smoked", data, levels=answers)
res = model.fit(anchors="ends", cov_type="robust")
print(res.summary())

# %% [markdown]
# The next two steps explain the scores and the coefficients. This is what the rest means.
#
# | In the summary | Meaning |
# |---|---|
# | Dep. Variable, Method | The response, and how its scores were found |
# | No. Observations, Dropped rows | The rows that were used, and those with a missing value |
# | Df Residuals, Df Model | Degrees of freedom, as in OLS |
# | R-squared, and its std err | The share of the scores' variance that the regressors explain |
# | Adj. R-squared | R² without the gain from choosing the slopes and the scores |
# | Residual std. dev. | The spread of the residuals, on the scale from 0 to 1 |
# | First dimension's share | How much of the whole relation this one scale captures |
# | Covariance Type | The kind of standard errors. HC3 allows for unequal variances. |
# | nobs, std err, [0.025 0.975] | Each answer's count, a standard error, and a 95% interval |
# | coef, t, P>\|t\| | A coefficient, its ratio to its standard error, and its p-value |
# | `smoked[T.yes]` | Those who have smoked, compared with those who have not |
# | Test of no relation | The overall F test. When robust, its num. df need not be whole. |

# %% [markdown]
# ## 3. Read the scores
#
# The *score* of an answer is the number that the fit gives to it. The scores are the coding under
# which the regression has the largest R². Two answers get similar scores if the people who give
# them are similar in the regressors, here in income, age and smoking.
#
# A scale needs an origin and a unit, so two answers, the *anchors*, are fixed at 0 and 1.

# %%
ax = res.plot_scores()
# Figure: The scores rise from poor to excellent. Good and very good lie above the marks of even
# spacing.

# %% [markdown]
# The fit did not impose the order of the answers, and yet the scores follow it. The steps are far
# from equal, however. "Very good" is close to "excellent", and the long steps are those into
# and out of "good". A test rejects the coding 1, 2, 3, 4, 5:

# %%
print(res.test_spacing())

# %% [markdown]
# ## 4. Read the coefficients
#
# The coefficients are those of OLS, with each answer replaced by its score. **A coefficient is
# therefore a share of the distance between the anchors.** That of income is 0.055. At the same age
# and with the same history of smoking, one more unit of income goes with health that is higher by
# 5.5% of the distance from poor to excellent. Those who have smoked are lower by 4.2% of it. As
# with OLS, these are associations, and are causal only if the design of the study makes them so.
#
# Many readers find probabilities easier:

# %%
print(res.get_margeff("prob", "income"))

# %% [markdown]
# One more unit of income goes with a chance of very good health that is higher by 5 percentage
# points, and a chance of fair health that is lower by as much.
#
# Read the notes under a summary too. If something may make the fit mislead, such as a rare answer
# or too few clusters, a note says so. [The guide to doubts](manual/inference.md#doubts) says what
# to do about each.
#
# ## 5. Add more columns
#
# The scores depend on the regressors, so a second specification would get a scale of its own. To
# keep it on the first one's scale, give it `scores=res`.

# %%
alone = qs.GroupScale.from_formula("health ~ income", data, levels=answers).fit(scores=res)

# %% [markdown]
# `qs.table` takes statsmodels' results as well as ours. For OLS we code the answers evenly from 0
# to 1, so that its coefficients have the same unit as ours.

# %%
import pandas as pd
import statsmodels.formula.api as smf
from statsmodels.miscmodels.ordinal_model import OrderedModel

complete = data.dropna(subset=["health", "income", "smoked"]).copy()
complete["answer"] = pd.Categorical(complete["health"], answers, ordered=True)
complete["even"] = complete["answer"].cat.codes / 4

ols = smf.ols("even ~ income + age + smoked", complete).fit(cov_type="HC3")
logit = OrderedModel.from_formula("answer ~ income + age + smoked", complete, distr="logit")
logit = logit.fit(method="bfgs", disp=False)

table = qs.table(
    {"Income alone": alone, "Controls": res, "OLS": ols, "Ordered logit": logit},
    keep=["income", "age", "smoked"],
    labels={"income": "Income / poverty line", "age": "Age", "even": "0 to 1", "answer": "health"},
)
print(table)

# %% [markdown]
# The three methods agree on every sign, and on what is significant. Ordered logit's coefficients
# are log odds, so compare only their ratios with the others'. Income matters somewhat more on the
# estimated scale than on even codes, since it matters most in the middle of the scale, where the
# estimated steps are long. [Which method to use](manual/choosing.md) weighs the three.
#
# ## 6. Save the table
#
# `table.save("health.docx")` writes the table for Word. End the name in `.tex` for LaTeX, or in
# `.xlsx` for Excel. Word and Excel need the extra `office`. To keep the figure, type
# `ax.figure.savefig("scores.pdf")`.
#
# ## Where to go next
#
# | If you have | Read |
# |---|---|
# | Answers such as "don't know" or "did not vote" | [The voters example](voters.md) |
# | Weights, clusters or strata | [Weights, clusters and surveys](manual/designs.md) |
# | A panel | [Fixed effects and event studies](manual/panels.md) |
# | A randomised treatment | [The experiment](experiment.md), [instruments](instruments.md) |
# | Squares or interactions | [Marginal effects](manual/effects.md) |
# | Several indicators to combine | [Indices](manual/indices.md) |

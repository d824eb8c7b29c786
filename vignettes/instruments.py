# %% [markdown]
# # An instrument: did attending help?
#
# In the JOBS II experiment, unemployed workers were invited at random to workshops on how to find
# a job. Later they rated their confidence in their search, which is here in four bands. The data
# are real. They come from the R package mediation, which offers this extract to illustrate
# methods, and not to judge the programme.

# %%
import pandas as pd

import qualscale as qs

workers = qs.datasets.load_jobs()
print(pd.crosstab(workers["invited"], workers["attended"]))

# %% [markdown]
# Only 62% of those invited came, and they chose to. So a comparison of those who attended with the
# rest would mix the workshop's effect with whatever made them come. The invitation was random, and
# can serve as an *instrument* for attending. The formula is that of R's fixest: the controls,
# any fixed effects, and last `endogenous ~ instruments`.

# %%
formula = "confidence ~ depression + hardship + education | attended ~ invited"
res = qs.GroupScale.from_formula(formula, workers).fit(anchors=(2, 4))
print(res.summary())

# %% [markdown]
# The scores come from the *reduced form*, which regresses the answers on the instrument and the
# controls, so that nothing endogenous chooses them. The coefficients are two-stage least squares on
# those scores. Only 24 workers are in the lowest band, so we put the bands 2 and 4 at 0 and 1.
#
# Attending raises confidence by about 4% of that distance, which is not significant. **This is the
# effect on the compliers**, the workers who attend if they are invited. It says nothing of those
# who would stay at home. It also assumes that the invitation matters only through attending.
#
# ## The effect on each answer
#
# These effects need no scale. Each is two-stage least squares for the dummy of one answer.

# %%
print(res.get_margeff("prob", "attended"))

# %% [markdown]
# The compliers seem to move from the third band to the top one, but the intervals include zero.
#
# ## Is the instrument strong?
#
# The first-stage F is far above 10, below which the fit would warn. With a weak instrument, report
# Anderson and Rubin's interval, which holds however weak it is. Here it is much like the usual one.

# %%
low, high = res.anderson_rubin("attended")
print(f"From {low:.3f} to {high:.3f}")

# %% [markdown]
# With more instruments than endogenous regressors, `res.test_overid()` tests whether they agree.
#
# ## The table
#
# The reduced form gives the effect of the invitation, or the *intention to treat*. The last column
# ignores the self-selection. It takes its scores from `res`, so all three are on one scale.

# %%
naive = qs.GroupScale.from_formula(formula.replace("| attended ~ invited", "+ attended"), workers)
columns = {"Invitation": res.reduced_form, "Instrumented": res, "Naive": naive.fit(scores=res)}
print(qs.table(columns, keep=["invited", "attended"]))

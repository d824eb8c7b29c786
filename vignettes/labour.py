# %% [markdown]
# # Labour force: where does part-time work lie?
#
# Is a woman who works part-time more like one who works full-time, or like one who does not work?
# Coding the three as 0, 1 and 2 assumes that she is halfway between. GroupScale estimates her
# place, or *score*, together with the coefficients.
#
# ## Rubinfeld's teachers
#
# Rubinfeld (1982) asked this of 414 married teachers, with full-time work at 0 and not working
# at 1. His records were never published. **The teachers here are synthetic: no one was surveyed.**
# His Table 2 scores part-time work in six ways. Scale 1 is the best, and is our default. Scales 2
# to 4 come from his [one-step estimator](manual/methods.md#the-estimators), and Scales 5 and 6 each
# take one more step from his figure for the scale before.

# %%
import pandas as pd
import statsmodels.formula.api as smf

import qualscale as qs

FULL, PART, NONE = "full-time", "part-time", "not working"
formula = "status ~ wage_part + wage + wage_husband + age + assets + kids"
teachers = qs.GroupScale.from_formula(formula, qs.datasets.load_teachers())


def one_step(score):
    start = {FULL: 0, PART: score, NONE: 1}
    return teachers.fit(method="iterative", start=start).history.loc[1, PART]


pairs = [(FULL, PART), (NONE, FULL), (PART, NONE)]
scales = [teachers.fit(), *(teachers.fit(method="oqdv", start=pair) for pair in pairs)]
here = [*(x.scores[PART] for x in scales), one_step(0.399), one_step(0.699)]
paper = [0.770, 0.858, 0.662, 0.399, 0.699, 0.757]
print("1. Rubinfeld's Table 2: the score of part-time work (synthetic teachers)\n")
print(pd.DataFrame([here, paper], ["here", "paper"], range(1, 7)).round(3))
print(f"\nFirst dimension's share: {scales[0].explained[1]:.1%} here, 91.1% in the paper")

# %% [markdown]
# Part-time work scores 0.770, so these teachers are much like those who do not work. The synthetic
# data were tuned to Scale 1 and to the 91.1%, so matching those checks only the code. The other
# scales played no part in the tuning. Scales 2, 3 and 6 reproduce, and Scale 5 nearly does. The
# paper's Scale 4 is [probably a misprint](#the-rest-of-the-paper).
#
# ## The same question of real data
#
# Mroz (1987) has real records of 753 married US women in 1975. Here the scale runs the other way,
# from not working at 0 to full-time work at 1.

# %%
labor = qs.datasets.load_labor()
terms = "educ + exper + nwifeinc + age + kidslt6"
res = qs.GroupScale.from_formula(f"status ~ {terms}", labor).fit(anchors="ends", cov_type="robust")
print("\n2. Where does part-time work lie in real data, from none (0) to full-time (1)?\n")
print(res.summary())

# %% [markdown]
# Part-time work scores 0.65, which is nearer to full-time work, the opposite of Rubinfeld's
# finding. A score says whom a group resembles, in one population. His were all teachers. These are
# married women of every kind, 43% of whom do not work, and part-time work here runs up to 1,500
# hours a year. The choice of regressors is not the reason: those most like his, the husband's wage,
# other income, age and young children, give 0.80.
#
# A year of schooling goes with a rise of 2.7% of the distance from no work to full-time work, and a
# child under six with a fall of 23%.
#
# ## Would the codes 0, 1, 2 do?

# %%
print("\n3. Would coding the levels 0, 1, 2 do?\n")
print(res.test_spacing())
ax = res.plot_groups()
# Figure: The fitted values of part-time and full-time workers overlap widely. Those of the others
# lie lower.

# %% [markdown]
# The test rejects even spacing at the 5% level. The figure shows the fitted values of the women in
# each status. The two working groups overlap more with each other than with those who do not work.
#
# ## A table for a paper
#
# `qs.table` takes our results and statsmodels' own. Here OLS has even codes from 0 to 1, so the two
# columns have the same unit.

# %%
labor["code"] = labor["status"].cat.codes / 2
ols = smf.ols(f"code ~ {terms}", labor).fit(cov_type="HC3")
labels = {
    "educ": "Schooling",
    "exper": "Experience",
    "kidslt6": "Children under 6",
    "code": "0, 0.5, 1",
}
table = qs.table({"OLS": ols, "GroupScale": res}, keep=["educ", "exper", "kidslt6"], labels=labels)
print("\n4. How do the coefficients compare with those of OLS on even codes?\n")
print(table)

# %% [markdown]
# The coefficient of schooling is about a quarter larger on the estimated scale, and the others
# change less.
#
# ## What one scale leaves out
#
# One scale supposes that whatever draws women into work also draws them on toward full-time work.
# Schooling does not fit that pattern. We can see this from its effects on the chance of each
# status, computed in three ways. `rule="bayes"` derives them from the one scale. The default of
# `get_margeff` fits a regression for each status, and so does not depend on the scale. A
# multinomial logit serves as a check.

# %%
effects = res.get_margeff("prob", "educ", rule="bayes").margeff["educ"].to_frame("one scale")
effects["default"] = res.get_margeff("prob", "educ").margeff["educ"]
logit = smf.mnlogit(f"I(2 * code) ~ {terms}", labor).fit(disp=False)
effects["multinomial logit"] = logit.get_margeff().margeff[0]
print("\n5. How does a year of schooling change the chance of each status?\n")
print(effects.round(3))
print(f"\nTest that one scale is enough: p = {res.test_dimensions().loc[2, 'pvalue']:.4f}")

# %% [markdown]
# A year of schooling goes with a chance of part-time work that is higher by 3.5 percentage points,
# and with almost no change in full-time work. The default and the logit agree on that, while one
# scale puts most of the rise in full-time work. The test confirms that there is a second dimension,
# though the summary shows that the first carries 93% of the relation. When that test rejects,
# report the default effects on the probabilities beside the coefficients.
#
# ## The rest of the paper
#
# These are Rubinfeld's Tables 3 and 4 for Scales 1 and 2, again on the **synthetic** teachers, with
# his classical standard errors.

# %%
first, second = scales[:2]
table = {
    "Scale 1": first.params,
    "paper 1": [0.422, -0.0063, -0.056, 0.018, 0.0045, 0.0013, 0.356],
    "std err": first.bse,
    "paper's": [0.116, 0.022, 0.008, 0.002, 0.0020, 0.0007, 0.035],
    "Scale 2": second.params,
    "paper 2": [0.455, -0.0061, -0.061, 0.019, 0.0054, 0.0014, 0.370],
}
print("\n6. Rubinfeld's Tables 3 and 4 (synthetic teachers)\n")
print(pd.DataFrame(table).round(4))
shares = [x.classification_table().accuracy for x in (first, second)]
print(f"\nClassified correctly: {shares[0]:.1%} and {shares[1]:.1%} (paper 74.6% and 73.4%)")

# %% [markdown]
# Scale 2's coefficients and the classifications are only close, since they depend on details of the
# lost records. **Scale 4 cannot be reproduced.** Every scale follows from the group sizes, the two
# eigenvalues and Scale 1, and those give .278 where the paper prints .399. That is also Scale 4's
# printed R², so it may have been copied into the wrong table. A score of .43 gives both that R² and
# the printed Scale 5.

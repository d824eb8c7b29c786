# %% [markdown]
# # Labour force: where does part-time work lie?
#
# Is a woman who works part-time more like one who works full-time, or like one who does not work?
# Coding the three as 0, 1 and 2 assumes that she is halfway between. GroupScale estimates her
# place together with the coefficients. This was Rubinfeld's (1982) first example. We ask it of
# Mroz's (1987) real records of 753 married women in 1975.

# %%
import statsmodels.formula.api as smf

import qualscale as qs

labor = qs.datasets.load_labor()
terms = "educ + exper + nwifeinc + age + kidslt6"
res = qs.GroupScale.from_formula(f"status ~ {terms}", labor).fit(cov_type="robust")
print("1. Where does part-time work lie, between none (0) and full-time (1)?\n")
print(res.summary())

# %% [markdown]
# Each status has a *score*. Two of them, the *anchors*, are fixed at 0 and 1. Part-time work
# scores 0.65, so the women who do it are more like those who work full-time than like those who do
# not work.
#
# A coefficient is a share of the distance between the anchors. A year of schooling goes with a
# rise of 2.7% of the distance from no work to full-time work, and a child under six with a fall of
# 23%.
#
# ## Would the codes 0, 1, 2 do?

# %%
print("\n2. Would coding the levels 0, 1, 2 do?\n")
print(res.test_spacing())
ax = res.plot_groups()

# %% [markdown]
# The test rejects even spacing at the 5% level. The figure shows the fitted values of the women in
# each status. The two working groups overlap more with each other than with those who do not work.
#
# ## A table for a paper
#
# `qs.table` takes our results and statsmodels' own. Here OLS has even codes from 0 to 1, so the two
# columns have the same unit. `table.save("labour.docx")` writes the table for Word, and an ending
# of `.tex` for LaTeX.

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
print("\n3. How do the coefficients compare with those of OLS on even codes?\n")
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
print("\n4. How does a year of schooling change the chance of each status?\n")
print(effects.round(3))
print(f"\nTest that one scale is enough: p = {res.test_dimensions().loc[2, 'pvalue']:.4f}")

# %% [markdown]
# A year of schooling goes with a chance of part-time work that is higher by 3.5 percentage points,
# and with almost no change in full-time work. The default and the logit agree on that, while one
# scale puts most of the rise in full-time work. The test confirms that there is a second dimension,
# though the summary shows that the first carries 93% of the relation. When that test rejects,
# report the default effects on the probabilities beside the coefficients.
#
# ## Rubinfeld's own example
#
# Rubinfeld studied teachers, and scored their part-time work as nearer to not working. His records
# were never published, so [the teachers page](teachers.md) repeats his Tables 2 to 4 on
# **synthetic** data. Started from the paper's own figures of .399 and .699, its Scales 5 and 6 are
# .691 and .758, where the paper has .699 and .757. Started from our Scale 4, they are .653 and
# .749.

# %% [markdown]
# # Rubinfeld's Tables 2 to 4, on synthetic teachers
#
# Does the package reproduce Rubinfeld's (1982) study of teachers' work? His records were never
# published. **The teachers here are synthetic: no one was surveyed.** They were tuned to the group
# sizes and to Scale 1 of Table 3, so Scale 1 shows only that the code agrees with the tuning. The
# other scales and the classifications played no part in the tuning, and are real checks.
#
# The paper fixes the score of full-time work at 0 and that of not working at 1, and estimates the
# score of part-time work in six ways. Scale 1 is the best one, which is our default. Scales 2 to 4
# come from his [one-step estimator](manual/methods.md#the-estimators), started from each pair of
# answers. We keep the paper's classical standard errors, in order to compare them.
#
# ## Table 2: the scores

# %%
import pandas as pd

import qualscale as qs

FULL, PART, NONE = "full-time", "part-time", "not working"
formula = "status ~ wage_part + wage + wage_husband + age + assets + kids"
teachers = qs.GroupScale.from_formula(formula, qs.datasets.load_teachers())


def one_step(score):
    start = {FULL: 0, PART: score, NONE: 1}
    return teachers.fit(method="iterative", start=start).history.loc[1, PART]


scales = {
    1: teachers.fit(),
    2: teachers.fit(method="oqdv", start=(FULL, PART)),
    3: teachers.fit(method="oqdv", start=(NONE, FULL)),
    4: teachers.fit(method="oqdv", start=(PART, NONE)),
}
here = [*(x.scores[PART] for x in scales.values()), one_step(0.399), one_step(0.699)]
paper = [0.770, 0.858, 0.662, 0.399, 0.699, 0.757]
print("Table 2: the part-time score (synthetic teachers)")
print(pd.DataFrame([here, paper], ["here", "paper"], range(1, 7)).round(3))

# %% [markdown]
# Scales 5 and 6 each take one step of the iteration from the scale before. Above, they start from
# the paper's figures, .399 and .699. From our own Scale 4 the steps differ, but lead to the same
# limit:

# %%
print(teachers.fit(method="iterative", start=(PART, NONE)).history[PART][:3].round(3).tolist())

# %% [markdown]
# ## Table 3: the coefficients

# %%
printed = {
    1: [0.422, -0.0063, -0.056, 0.018, 0.0045, 0.0013, 0.356, 0.443, 0.308],
    2: [0.455, -0.0061, -0.061, 0.019, 0.0054, 0.0014, 0.370, 0.442, 0.330],
    4: [0.279, -0.0072, -0.035, 0.013, 0.0005, 0.0010, 0.300, 0.399, 0.250],
}
printed_errors = {
    1: [0.116, 0.022, 0.008, 0.002, 0.0020, 0.0007, 0.035],
    2: [0.124, 0.024, 0.009, 0.002, 0.0022, 0.0007, 0.037],
    4: [0.094, 0.018, 0.007, 0.002, 0.0016, 0.0005, 0.028],
}
values, errors = {}, {}
for number in printed:
    res = scales[number]
    name = f"Scale {number}"
    values[name, "here"] = [*res.params, res.rsquared, res.scale**0.5]
    values[name, "paper"] = printed[number]
    errors[name, "here"] = res.bse
    errors[name, "paper"] = printed_errors[number]
print("Table 3: coefficients, then standard errors (synthetic teachers)")
print(pd.DataFrame(values, [*res.params.index, "R-squared", "S.E."]).round(4))
print(pd.DataFrame(errors).round(4))

# %% [markdown]
# ## Table 4: the classifications
#
# The paper's counts are in parentheses.

# %%
printed = {
    1: [[227, 27, 0], [32, 76, 10], [8, 28, 6]],
    2: [[227, 27, 0], [36, 72, 10], [8, 29, 5]],
    4: [[213, 41, 0], [23, 88, 7], [3, 33, 6]],
}
print("Table 4: actual level by predicted level (synthetic teachers)")
for number, counts in printed.items():
    table = scales[number].classification_table()
    theirs = pd.DataFrame(counts, table.counts.index, table.counts.columns)
    share = sum(counts[i][i] for i in range(3)) / 414
    print(f"\nScale {number}: {table.accuracy:.1%} correct here, {share:.1%} in the paper")
    print(table.counts.astype(str) + " (" + theirs.astype(str) + ")")

# %% [markdown]
# ## What reproduces?
#
# Scales 2, 3 and 6 reproduce, and Scale 5 nearly does.
# Scale 2's coefficients and the classifications are only close: they depend on details of
# the lost records that the tuning cannot recover.
#
# **Scale 4 does not reproduce, and cannot.** Every scale follows from the group sizes, the
# two eigenvalues and Scale 1, and those give .278 where the paper prints .399. That figure
# is also Scale 4's printed R², so it may have been copied into the wrong table: a score of
# .43 gives both that R² and the printed Scale 5.

# %%
guess = teachers.fit(scores={FULL: 0, PART: 0.43, NONE: 1})
print(f"R-squared {guess.rsquared:.3f}, next score {one_step(0.43):.3f}")

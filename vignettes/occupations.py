# %% [markdown]
# # Occupations: a ladder across workers, and within them
#
# These are real records of 545 young US men in each year from 1980 to 1987. Their nine
# occupations have no order. Which ladder do wages imply? Terms after the bar are absorbed, so
# this fit compares men within a year, and its standard errors are clustered by man.

# %%
import matplotlib.pyplot as plt

import qualscale as qs

workers = qs.datasets.load_workers()
anchors = ("service", "professional")
across = qs.GroupScale.from_formula("occupation ~ lwage | year", workers)
across = across.fit(anchors=anchors, cluster="worker")
print(across.summary())

# %% [markdown]
# Farm work lies lowest, and the professions and management highest. But men in these jobs
# differ in much else. Absorbing the worker too leaves only each man's own moves.

# %%
moves = qs.GroupScale.from_formula("occupation ~ lwage | worker + year", workers)
fixed = moves.fit(scores=across)
print(fixed.test_overall())

# %% [markdown]
# Within workers, wages alone do not tell the occupations apart, so they imply no ladder, and a
# fit that estimated one would warn of that. We can still ask whether a man's wage rises as he
# climbs the first ladder, by giving the first fit as its `scores`. And union membership and hours
# do vary with his occupation, which yields a faint scale of its own.

# %%
formula = "occupation ~ lwage + union + hours | worker + year"
within = qs.GroupScale.from_formula(formula, workers).fit(anchors=anchors, cluster="worker")
print(qs.table([across, fixed, within], names=["across", "within, same", "within, own"]))
print(within.test_terms())

# %%
figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.6), layout="constrained")
for ax, res, title in zip(
    axes, [across, within], ["Across workers", "Within workers"], strict=True
):
    res.plot_scores(ax).set_title(title)
# Figure: Across workers, the scores climb from farm work to the professions. Within workers, most
# intervals overlap.

# %% [markdown]
# ## What can be concluded
#
# - Across men, wages order the occupations clearly, though they explain under 5% of the scale.
# - Within men, the slope on that ladder is about a sixth as large, and cannot be told from zero.
#   Most of the ladder thus reflects who holds the jobs. That does not show that moving up pays
#   nothing: wages and occupations are reported with error, which weighs more on changes.
# - The scale within men rests on hours and unions, not wages. It sets managers and professionals
#   apart from service work, and does not order the occupations between them.
# - None of this is causal. Men choose when to move.
#
# For a panel with a dated event, see the [event study of marriage](marriage.md).

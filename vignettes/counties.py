# %% [markdown]
# # Counties: an index with pillars
#
# The CDC's Social Vulnerability Index ranks 3,144 US counties by 16 indicators in four pillars
# (real data, 2022). It counts old age as a vulnerability, yet it falls as the share of people
# over 64 rises, because old counties score low on most of the rest.

# %%
import pandas as pd

import qualscale as qs

counties = qs.datasets.load_counties()
names = list(counties.columns)
pillars = {
    "status": names[:5],
    "households": names[5:10],
    "minority": ["minority"],
    "housing": names[11:16],
}
res = qs.OGI.from_formula("~ . - official", counties, pillars=pillars).fit()
print(res.summary())

# %% [markdown]
# One OGI is fitted to all 16, and each pillar supplies a quarter of its variance. The index rises
# with every indicator. To rise with old age at all, it must give that the largest weight.

# %%
both = {"official": counties[names[:16]].corrwith(counties["official"]), "OGI": res.correlations}
print("Correlations with each indicator")
print(pd.DataFrame(both).round(2))
ax = res.plot_weights()

# %% [markdown]
# ## The ranking
#
# The pillars add up to the score. The intervals show how far a rank hangs on the estimated
# weights, and nothing of the errors in the counties' figures.

# %%
ranking = res.ranking(quantiles=5, reps=200)
print(ranking.head(8).to_string(float_format="{:.1f}".format))

# %% [markdown]
# ## How far do the two agree?

# %%
official = pd.qcut(counties["official"], 5, labels=range(1, 6)).astype(int)
quintile = ranking["quantile"].reindex(counties.index)
print(f"Rank correlation {res.scores.corr(counties['official'], method='spearman'):.2f}")
print(f"Same quintile {(quintile == official).mean():.0%}")
print(f"Two or more quintiles apart {((quintile - official).abs() >= 2).mean():.0%}")
ax = res.plot_against(counties["official"].rename("Official percentile"))

# %% [markdown]
# ## The case against each
#
# **The official index** adds percentile ranks, so indicators that repeat each other count several
# times, a pillar of one indicator counts a fifth as much as the others, and one of its own
# indicators runs against it.
#
# **OGI** buys its guarantee with weights that no one chose. Old age weighs nearly ten times as much
# as poverty, per standard deviation, for no reason but that it disagrees with the rest. It also
# works on the percentages themselves, so a small county with an extreme share can leap up the
# ranking; `quantify="normal-scores"` would use ranks. If old age does not belong in the index,
# OGI makes that mistake larger.

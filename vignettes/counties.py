# %% [markdown]
# # Counties: an index with pillars
#
# The CDC's Social Vulnerability Index ranks 3,144 US counties by 16 indicators in four pillars
# (real data, 2022). It counts old age as a vulnerability, and yet it falls as the share of people
# over 64 rises, because old counties are low on most of the other indicators. Can an index be
# positively correlated with all 16? The objective general index, OGI, always is. The fit warns
# that old age runs against the other indicators. We keep its direction, as the CDC does.

# %%
import warnings

import pandas as pd

import qualscale as qs

warnings.filterwarnings("ignore", "'over_64' runs against")
counties = qs.datasets.load_counties()
names = list(counties.columns)
pillars = {
    "status": names[:5],
    "households": names[5:10],
    "minority": ["minority"],
    "housing": names[11:16],
}
res = qs.OGI.from_formula("~ . - official", counties, pillars=pillars).fit(cov_type="robust")
print(res.summary())

# %% [markdown]
# One OGI is fitted to all 16, and each pillar supplies a quarter of its variance. A weight is the
# change in a county's score for one standard deviation of the indicator. To be positively
# correlated with old age at all, the index must give it the largest weight.

# %%
both = {"official": counties[names[:16]].corrwith(counties["official"]), "OGI": res.correlations}
print("Correlations with each indicator")
print(pd.DataFrame(both).round(2))
ax = res.plot_weights()
# Figure: The share over 64 has by far the largest weight, then the share under 18. Poverty has the
# least.

# %% [markdown]
# ## Which counties are the most vulnerable?
#
# The pillars add up to the score. The intervals show how much a rank depends on the estimated
# weights. They do not allow for errors in the counties' own figures.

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
# Figure: OGI rises with the official percentile, but a few counties, such as the Bronx, lie far
# above the rest.

# %% [markdown]
# ## What speaks against each?
#
# **The official index** adds up percentile ranks. Indicators that repeat each other therefore count
# several times, and a pillar of one indicator counts a fifth as much as the others. The index is
# also negatively correlated with one of its own indicators.
#
# **OGI** has weights that no one chose. Per standard deviation, old age weighs nearly ten times as
# much as poverty, only because it disagrees with the other indicators. If old age does not belong
# in the index, OGI makes that mistake larger. It also works on the percentages themselves, so a
# small county with one extreme share can rank very high. `quantify="normal-scores"` would use the
# indicators' ranks instead.

"""The panel on which tests/reference/formulas.R runs R and fixest."""

import numpy as np

import qualscale as qs
from tests.common import reference

EXPECTED = reference("formulas")


def panel():
    """Give 150 workers over 8 years, with missing values and a made-up treatment."""
    data = qs.datasets.load_workers()[:1200].copy()
    row, worker = data.index, data["worker"]
    data["y"] = data["occupation"].str.len().astype(float).mask(row % 13 == 0)
    data["hours"] = (data["hours"] / 1000).mask(row % 17 == 5)
    data["state"] = worker % 7
    data["region"] = np.array(["east", "north", "south"])[worker % 3]
    data["treat"] = worker % 2
    data["post"] = (data["year"] >= 1984).astype(int)
    data["did"] = data["treat"] * data["post"]
    data["treated"] = data["treat"] == 1
    data["later"] = data["post"] == 1
    data["event"] = np.where(data["treated"], data["year"] - 1983 - worker % 3, -1000)
    data["shift"] = row // 3 % 5
    return data


def given(terms, data, fitting=None, **options):
    """Fit y on some terms, with each level as its own score."""
    model = qs.GroupScale.from_formula(f"y ~ {terms}", data, eval_env=1, **options)
    return model.fit(scores={level: level for level in model.levels}, **(fitting or {}))

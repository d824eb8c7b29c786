"""Write fixest.json, pyfixest's regressions on given scores: python tests/reference/fixest.py"""

import json
from pathlib import Path

import pandas as pd
import pyfixest

workers = pd.read_csv("qualscale/datasets/workers.csv").query("index % 7 != 0 and index % 11 != 0")
workers["y"] = workers["occupation"].str.len().astype(float)
workers["team"] = workers["worker"] % 50
cases = []
for effects in ("worker", "worker + year"):
    for weights in (None, "hours"):
        for vcov in ("iid", "hetero", "worker", "team", "exper", "worker+exper"):
            fit = pyfixest.feols(
                f"y ~ lwage + union | {effects}",
                workers,
                vcov if vcov in ("iid", "hetero") else {"CRV1": vcov},
                weights=weights,
                demeaner=pyfixest.MapDemeaner(fixef_tol=1e-13),
            )
            found = {"params": fit.coef().tolist(), "bse": fit.se().tolist(), "r2": fit._r2_within}
            if not (weights and vcov == "iid"):
                cases.append({"effects": effects, "weights": weights, "vcov": vcov, **found})
text = json.dumps({"version": pyfixest.__version__, "cases": cases}, indent=0)
Path(__file__).with_suffix(".json").write_text(text + "\n")

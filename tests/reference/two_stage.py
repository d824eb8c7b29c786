"""Values from linearmodels. In the project's root: python tests/reference/two_stage.py"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from linearmodels.iv import IV2SLS

rows = pd.read_csv("qualscale/datasets/workers.csv")[:2400]
rows["y"] = np.array([0, 1, 3, 6])[np.digitize(rows["hours"], [1800, 2100, 2500])]
fit = IV2SLS.from_formula("y ~ 1 + married + [lwage ~ union + educ]", rows).fit()
found = {
    "overid": fit.wooldridge_overid.stat,
    "partial_rsquared": fit.first_stage.diagnostics["partial.rsquared"].item(),
    "fitted": fit.fitted_values.iloc[:5, 0].tolist(),
}
Path("tests/reference/two_stage.json").write_text(json.dumps(found, indent=2) + "\n")

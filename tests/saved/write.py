"""Write one file of each results class in the current format: python -m tests.saved.write

Run it once, when the format number rises. The files of earlier formats stay.
"""

from pathlib import Path

import qualscale as qs
from qualscale.core.saving import FORMAT

FORMULA = "vote ~ center(statusquo) + bs(age, df=4) + C(region, Sum) + np.log(income) + sex"


def examples():
    """Give each kind of results, and rows to predict for."""
    chile, cities = qs.datasets.load_chile()[::6], qs.datasets.load_cost_of_living()
    scale = qs.GroupScale.from_formula(FORMULA, chile, sample_weights=chile["population"] ** 0.1)
    bootstrap = {"cov_type": "bootstrap", "cov_kwds": {"reps": 20}}
    lscale = qs.LScale.from_formula("~ center(food) + np.log(apparel) + entertainment", cities)
    ogi = qs.OGI.from_formula("~ education + age + np.log(income)", chile, reverse="age")
    return {
        "groupscale": (scale.fit(method="iterative"), chile.dropna()),
        "lscale": (lscale.fit(robust="mve", **bootstrap), cities),
        "ogi": (ogi.fit(quantify="functional", **bootstrap), chile),
    }


if __name__ == "__main__":
    for name, (results, _) in examples().items():
        results.save(Path(__file__).with_name(f"{name}-format{FORMAT}.pickle"))

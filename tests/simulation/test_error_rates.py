"""A quick run of the simulation. Each bound is 3.3 standard errors of its own replicates."""

import numpy as np
import pytest

import qualscale as qs
from tests.common import lenient
from tests.simulation import groupscale_rates, index_rates

pytestmark = lenient

REPS = 250
SLACK = 330 * np.sqrt(0.05 * 0.95 / REPS)


@pytest.mark.parametrize("kind", ["skewed", "clustered", "weighted"])
def test_sandwich_tests_keep_their_size_and_the_ols_f_test_does_not(kind):
    sizes = groupscale_rates.sizes(groupscale_rates.invented(5, kind), 2000, REPS)
    ours = sizes.filter(regex="sandwich|wald|spacing|equal")
    assert len(ours) == 6
    assert (abs(ours - 5) < SLACK).all()
    assert sizes["OLS F"] > 40
    assert (abs(sizes["Wilks"] - 5) < SLACK) == (kind != "clustered")


def test_joint_intervals_cover():
    found = groupscale_rates.coverage(groupscale_rates.invented(5, "dummy"), 2000, REPS)
    assert (abs(np.r_[found["coefficients"], found["scores"], found["R²"]] - 95) < SLACK).all()


@pytest.mark.parametrize("model", [qs.LScale, qs.OGI])
def test_intervals_of_weights_cover_93_to_97_percent_of_skewed_samples(model):
    found = index_rates.coverage(model, "skewed", 500, 1500, bootstrap=False)["delta method"]
    assert ((found >= 93) & (found <= 97)).all()

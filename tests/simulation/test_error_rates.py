"""A quick run of the simulation. Each bound is 3.3 standard errors of its own samples."""

import numpy as np
import pytest

import qualscale as qs
from tests.common import DISORDER, SCRAMBLED, WEAK, may_warn
from tests.simulation import (
    groupscale_rates,
    index_rates,
    instruments,
    placebos,
    second_steps,
    trials,
)
from tests.simulation.populations import POPULATIONS

REPS = 250
SLACK = 330 * np.sqrt(0.05 * 0.95 / REPS)


@may_warn(SCRAMBLED)
@may_warn(WEAK)
@may_warn("single row")
@pytest.mark.parametrize("name", ["unequal spreads", "sparse cells", "clusters of 10"])
def test_robust_tests_keep_their_size_in_200_rows(name):
    sizes = groupscale_rates.sizes(POPULATIONS[name](), 200, REPS)
    assert sizes.pop("OLS F") > 15
    assert (sizes.pop("Wilks") > 5 + SLACK) == (name != "sparse cells")
    assert all(abs(size - 5) < SLACK for size in sizes.values())


@may_warn(SCRAMBLED)
@may_warn(WEAK)
def test_the_sandwich_test_has_wilks_power():
    power = groupscale_rates.power(POPULATIONS["normal"](), 200, REPS)
    assert power["overall"] > power["Wilks"] - 8 > 20


@may_warn(SCRAMBLED)
@may_warn(WEAK)
def test_intervals_cover_in_200_rows():
    found = groupscale_rates.coverage(POPULATIONS["dummies"](), 200, REPS)
    assert (abs(np.r_[found["coefficients"], found["scores"], found["R²"]] - 95) < SLACK).all()
    assert found["monotone scores"].min() > 95 - SLACK
    assert abs(found["adjusted"]) < found["R² bias"] / 2


@pytest.mark.parametrize("kind", ["survey", "panel"])
def test_intervals_cover_in_surveys_and_panels(kind):
    found = groupscale_rates.designs(kind, REPS)
    assert (abs(np.r_[found["coefficients"], found["scores"], found["R²"]] - 95) < SLACK).all()


@pytest.mark.parametrize("model", [qs.LScale, qs.OGI])
def test_the_jackknife_covers_90_percent_in_45_skewed_rows(model):
    assert index_rates.rates(model, "skewed", 45, REPS)["jackknife"].mean() > 90


@may_warn(SCRAMBLED)
@may_warn(WEAK)
@may_warn("single row")
def test_a_placebo_is_rejected_as_often_as_it_should_be():
    rejected = placebos.coin_flips(11, "none", 200, REPS)
    assert min(rejected["default t"], rejected["robust t"]) > 20
    assert max(abs(rejected["default"] - 5), abs(rejected["robust"] - 5)) < SLACK


@may_warn(SCRAMBLED)
@may_warn(WEAK)
@may_warn("take them as known")
@may_warn(DISORDER)
def test_a_placebo_on_borrowed_scores_is_rejected_no_more_than_it_should_be():
    rejected = second_steps.borrowed_placebos("z, then with controls; 5 answers", 300, REPS // 2)
    assert rejected["scores=first.scores"] > 25
    assert rejected["scores=first"] < 5 + SLACK * np.sqrt(2)


@may_warn(WEAK)
@may_warn(SCRAMBLED)
def test_an_instrumented_placebo_is_rejected_no_more_than_it_should_be():
    rejected = instruments.placebos(1, "no", REPS // 4)
    assert rejected["scores as known"] > 20
    assert max(rejected["ours"], rejected["anderson_rubin"]) < 5 + 2 * SLACK


def test_effects_on_an_index_with_missing_values_keep_their_rates():
    rates = trials.filled_effects("gum disease", 600, REPS // 2)
    assert rates["size"] < 5 + SLACK * np.sqrt(2)
    assert min(rates["effect of 0.3"], rates["effect of 0.8"]) > 95 - SLACK * np.sqrt(2)

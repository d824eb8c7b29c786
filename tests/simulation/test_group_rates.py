"""A very quick run of the simulations of compare_groups and qs.pool, which catches gross faults."""

import qualscale as qs
from tests.common import WEAK, close, may_warn
from tests.simulation import group_rates


def test_the_groups_share_their_scores_and_not_their_slopes():
    first, second = (qs.GroupScale(y, x).fit() for x, y in group_rates.invented(2))
    close(first.scores, group_rates.CODING, atol=1e-9)
    close(second.scores, group_rates.CODING, atol=1e-9)
    assert (first.params - second.params).abs().max() > 0.1


@may_warn(WEAK)
def test_one_coding_is_seldom_rejected_when_it_holds():
    # At a true rate of 5%, more than 5 of 25 samples are rejected once in 800 runs.
    assert group_rates.rejections("Clusters that span two groups", 300, 25) <= 20


def test_pooling_removes_the_bias_of_the_complete_rows():
    covered = group_rates.coverage(False, 6)
    assert covered["coefficients"].mean() > 80
    assert covered["complete rows"].min() == 0

"""The kinds of standard errors that GroupScale has, and which of them it recommends."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...design.groupings import Grouping
from ...errors import DataError
from ...inference import cov_types
from ...inference.clusters import has_few_clusters, with_clusters
from ...inference.cov_types import CovOffer, CovRequest, CovSpec, CovType, choose_cov_spec
from ...inference.survey import Sampling
from ...passes.sample import Sample
from ..maths.estimate import Estimate

_KINDS = (
    cov_types.CLASSICAL,
    cov_types.HC0,
    cov_types.HC1,
    cov_types.HC3,
    cov_types.CLUSTER,
    cov_types.CR3,
    cov_types.JACKKNIFE,
    cov_types.BOOTSTRAP,
)
_ROWS_FOR_HC1 = 10_000  # with more, and with as many for each 100 columns, HC3 adds only time
_SHORT_PANEL = 20  # rows for each unit


def choose(
    sample: Sample, sampling: Sampling | None, estimate: Estimate, request: CovRequest
) -> tuple[Sample, CovSpec]:
    """Settle the kind of errors, and give the sample any clusters."""
    offer = CovOffer(_KINDS, partial(_recommend, estimate))
    sample, cov_spec = choose_cov_spec(sample, sampling, request, offer)
    if cov_spec.kind.is_classical and sample.weighted:
        return sample, replace(cov_spec, kind=cov_types.HC1)
    if cov_spec.kind.corrects_leverage and sample.absorbed and sample.clustered:
        return sample, cov_spec.as_jackknife()
    if cov_spec.kind.corrects_leverage and not _knows_leverage(sample, estimate):
        cause = "OQDV or an unfinished iteration"
        if sample.absorbed:
            cause = "absorbed effects, whose leverage is not known"
        raise DataError(
            f"cov_type={cov_spec.kind.name!r} cannot correct for {cause}. Use cov_type='robust' or "
            "cluster=, which choose standard errors that suit this fit."
        )
    return sample, cov_spec


def _knows_leverage(sample: Sample, estimate: Estimate) -> bool:
    return not (sample.absorbed or estimate.is_stepwise)


def _recommend(estimate: Estimate, sample: Sample) -> tuple[Sample, CovType]:
    if not sample.clustered and (units := short_panel_units(sample)):
        sample = with_clusters(sample, [units.factors[0].columns[0]])
    can_correct = _knows_leverage(sample, estimate)
    if has_few_clusters(sample):
        return sample, cov_types.CR3 if can_correct else cov_types.JACKKNIFE
    if sample.clustered:
        return sample, cov_types.CLUSTER
    enough = _ROWS_FOR_HC1 * max(1, len(sample.design.names) / 100)
    return (
        sample,
        cov_types.HC3 if can_correct and sample.count.effective <= enough else cov_types.HC1,
    )


def short_panel_units(sample: Sample) -> Grouping | None:
    """Give the absorbed effect whose levels have so few rows that only clustered errors hold."""
    if not sample.absorbed:
        return None
    widest = max(sample.absorbed, key=lambda effect: len(effect.labels))
    return widest if sample.count.nobs < _SHORT_PANEL * len(widest.labels) else None

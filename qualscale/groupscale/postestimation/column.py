"""A GroupScale fit as a column in a table of models."""

from functools import partial

from ...base.fit_statistics import factor_levels, table_facts
from ...inference.intervals import interval
from ...report.column import ModelColumn
from ..diagnostics import doubts
from ..fit import Fit
from ..inference import joint
from ..notes import lost_terms
from .estimates import coefficient_frame, conf_int, score_frame


def column(fit: Fit) -> ModelColumn:
    """Give what ``table`` and ``coefplot`` show of a fit."""
    name = "Within R-squared" if fit.sample.absorbed else "R-squared"
    scores = score_frame(fit)
    df = joint.degrees_of_freedom(fit)
    return ModelColumn(
        fit.response.name,
        coefficient_frame(fit),
        table_facts(fit.sample, fit.cov_spec) | {name: fit.rsquared},
        scores,
        doubts=list(filter(None, [lost_terms(fit.sample.design), *doubts(fit)])),
        conf_int=partial(conf_int, fit),
        scores_conf_int=partial(interval, scores["value"], scores["error"], df),
        factors=factor_levels(fit.sample.design),
    )

"""A GroupScale fit as a column in a table of models."""

from ...base.facts import table_facts
from ...report.models import ModelColumn
from ..fit import Fit
from .estimates import coefficient_frame, score_frame


def column(fit: Fit) -> ModelColumn:
    """Give what ``table`` shows of a fit."""
    name = "Within R-squared" if fit.sample.absorbed else "R-squared"
    facts = table_facts(fit.sample, fit.errors) | {name: fit.rsquared}
    return ModelColumn(fit.response.name, coefficient_frame(fit), facts, score_frame(fit))

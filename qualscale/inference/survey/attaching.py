"""The two points at which a model meets its survey: before its rows are read, and after."""

from __future__ import annotations

from dataclasses import replace

from ...errors import DataError
from ...passes.intake import Intake, open_source
from ...passes.sample import Sample
from ...rows.frames import Data, Subset, Weights
from ...rows.reader import Missing
from ...rows.sources import FrameSource
from .declaration import Survey, columns_of, resolved
from .replicate_weights import checked_replicates
from .sampling import Sampling
from .strata import count_strata, in_domain


def open_rows(
    data: Data | FrameSource,
    subset: Subset,
    missing: Missing,
    freq_weights: Weights,
    sample_weights: Weights,
    survey: Survey | None,
) -> Intake:
    """Gather a model's options about its rows, with the weights of a survey if there is one."""
    source = data if isinstance(data, FrameSource) else open_source(data)
    if survey is None:
        return Intake(source, missing, subset, freq_weights, sample_weights)
    if not isinstance(survey, Survey):
        raise DataError(f"survey must be a qs.Survey, not a {type(survey).__name__}.")
    if freq_weights is not None or sample_weights is not None:
        raise DataError("A survey has its own weights. Leave out freq_weights and sample_weights.")
    reserved = columns_of(resolved(survey, source.columns))
    return Intake(source, missing, subset, None, survey.weights, reserved)


def surveyed(
    intake: Intake, sample: Sample, survey: Survey | None
) -> tuple[Sample, Sampling | None]:
    """Count a survey's strata in all the rows, and its degrees of freedom in those used."""
    if survey is None:
        return sample, None
    survey = resolved(survey, intake.reserved)
    sampling = count_strata(intake.source, survey)
    reader = replace(
        sample.reader,
        clusters=tuple(name for name in (survey.strata, survey.psu) if name is not None),
        replicates=tuple(survey.replicates),
        combined=survey.combined,
    )
    sample = replace(sample, reader=reader, nested=True)
    if sampling.replicated:
        sampling = replace(sampling, df=checked_replicates(sample))
    else:
        sampling = in_domain(sampling, sample)
    if survey.df is not None:
        sampling = replace(sampling, df=float(survey.df))
    return sample, sampling

"""A fit on the scores that another fit estimated, as ``fit(scores=first)`` makes it.

The two fits' estimating equations are stacked, so the second's standard errors allow for the
sampling error of the scores. Their observations are matched by the frame's index. If the first was
fitted to other respondents, its variance is added instead.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...arrays import Label
from ...design.terms import Response
from ...errors import DataError, listing
from ...inference.cov_types import CLASSICAL, ROBUST, CovRequest
from ...inference.survey import Sampling
from ...passes.joint import UnmatchedError, shared_column
from ...passes.sample import Sample
from ...rows.sources import Chunk, FrameSource
from ..fit import Fit


def scores_for(lender: Fit, response: Response) -> dict[Label, float]:
    """Give the lender's scores of a response's levels, of which a subset may have fewer."""
    known = dict(zip(lender.response.levels, lender.scores, strict=True))
    if absent := [level for level in response.levels if level not in known]:
        raise DataError(
            f"The fit in scores= has no score for {listing(absent)}; its levels are "
            f"{listing(known)}. Estimate the scores on rows that have every answer, or leave that "
            "answer out with subset=."
        )
    return {level: known[level] for level in response.levels}


def following(
    lender: Fit, sample: Sample, sampling: Sampling | None, request: CovRequest, independent: bool
) -> tuple[Sample, CovRequest]:
    """Ask for robust standard errors, in the lender's clusters unless others are given."""
    if not (independent or lender.estimate.is_known):
        check_comparable(lender, sampling)
    if request.cov_type == CLASSICAL.name:
        request = replace(request, cov_type=ROBUST)
    is_settled = sample.nested or not request.can_inherit_clusters
    if is_settled or lender.sample.nested or not lender.sample.clustered:
        return sample, request
    source, names = sample.require_rows("Clustering"), lender.sample.reader.clusters
    absent = [name for name in names if name not in source.names]
    theirs = lender.sample.source
    if absent and (
        independent or not isinstance(source, FrameSource) or not isinstance(theirs, FrameSource)
    ):
        return sample, request
    if absent and isinstance(source, FrameSource) and isinstance(theirs, FrameSource):
        index, their_index = source.chunk.index, theirs.chunk.index
        with matching():
            if not (index.equals(their_index) or their_index.is_unique):
                raise UnmatchedError("The fits are to different frames, whose row labels repeat.")
            places = (
                np.arange(len(index))
                if index.equals(their_index)
                else their_index.get_indexer(index)
            )
            columns = {name: shared_column(name, [theirs], [places]) for name in absent}
        sample = replace(
            sample, source=replace(source, chunk=Chunk(source.chunk.columns | columns, index))
        )
    if lender.sample.cluster_term:
        return sample, replace(request, cluster=lender.sample.clusters[0])
    return sample, replace(request, cluster=list(names) if len(names) > 1 else names[0])


def check_comparable(lender: Fit, sampling: Sampling | None) -> None:
    """Refuse a fit whose observations could not be matched with another's."""
    if lender.sample.source is None:
        raise DataError(
            "The other fit has no observations to match with this one's: its data were removed, or "
            "it was made from moments. Fit it again, or give independent=True if it was fitted to "
            "other respondents."
        )
    theirs = lender.cov_spec.sampling
    with matching():
        if (theirs and theirs.survey) != (sampling and sampling.survey):
            raise UnmatchedError("They do not have the same survey=.")


@contextmanager
def matching() -> Iterator[None]:
    """Say what to do if the observations of two fits cannot be matched."""
    try:
        yield
    except UnmatchedError as error:
        raise DataError(
            f"The observations of the two fits cannot be matched. {error} If they are the same "
            "respondents, fit both to one frame, and choose rows with subset=. If they are other "
            "respondents, give independent=True."
        ) from None

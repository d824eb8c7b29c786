"""From ``cov_type``, ``cov_kwds`` and ``cluster`` to a checked choice of standard errors."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from ..arrays import Floats, Label, Seed
from ..errors import DataError, check_choice, check_count, listing
from ..moments.blocks import Block
from ..passes.intake import with_column
from ..passes.jobs import Job
from ..passes.sample import Sample
from ..rows.frames import Vector, to_frame, vector
from ..rows.labels import is_number
from ..rows.sources import FrameSource
from .covariance import CovSpec, fixed_seed
from .kinds import BY_NAME, CLUSTER, SURVEY, CovType
from .survey import Sampling

Groups: TypeAlias = "Label | Vector | Sequence[Label | Vector]"

ROBUST = "robust"
_FEW_CLUSTERS = 100  # up to here, cluster= corrects for each cluster's pull on the fit


class CovOptions(TypedDict, total=False):
    """The keys of ``cov_kwds``."""

    groups: Groups
    reps: int
    seed: Seed


@dataclass(frozen=True)
class CovRequest:
    """The options of ``fit`` that concern the standard errors, as the user gave them."""

    cov_type: str
    cov_kwds: CovOptions | None = None
    cluster: Groups = None


@dataclass(frozen=True)
class CovOffer:
    """The kinds that a method has, with its default first, and its advice for some data."""

    kinds: Sequence[CovType]
    recommend: Callable[[Sample], tuple[Sample, CovType]]


def choose_cov_spec(
    sample: Sample, sampling: Sampling | None, request: CovRequest, offer: CovOffer, seed: Seed = 0
) -> tuple[Sample, CovSpec]:
    """Check the options, and give the sample any clusters that they name."""
    default = offer.kinds[0].name
    if sampling is not None:
        _check_survey(request, default)
        return sample, CovSpec(SURVEY, seed=fixed_seed(seed), sampling=sampling)
    if request.cov_type == SURVEY.name:
        raise DataError(
            "cov_type='survey' needs a model that was built with survey=qs.Survey(...)."
        )
    check_choice("cov_type", request.cov_type, [ROBUST, *(kind.name for kind in offer.kinds)])

    only_clusters = request.cov_type == default and request.cluster is not None
    is_our_choice = request.cov_type == ROBUST or only_clusters
    kind = CLUSTER if is_our_choice else BY_NAME[request.cov_type]
    options = _checked_options(request, kind)
    if options.get("groups") is not None:
        sample = with_clusters(sample, _ways(options["groups"], kind))
    elif kind.needs_groups and not is_our_choice:
        raise DataError(
            f"cov_type={kind.name!r} needs the clusters. Give cluster='school', with the name of "
            "your column, or cov_kwds={'groups': column or array}."
        )
    elif sample.clustered:  # the model of an earlier, clustered fit
        sample = replace(sample, reader=sample.reader.for_estimates())
    if is_our_choice:
        sample, kind = offer.recommend(sample)
    reps = options.get("reps", 1000)
    check_count("reps", reps, 2)
    return sample, CovSpec(kind, reps, fixed_seed(options.get("seed", seed)))


def _check_survey(request: CovRequest, default: str) -> None:
    if (
        request.cov_type not in (default, ROBUST, SURVEY.name)
        or request.cov_kwds
        or request.cluster is not None
    ):
        raise DataError(
            "A survey's design sets the standard errors, clusters included. Leave out cov_type, "
            "cov_kwds and cluster, and name the clusters as the Survey's psu."
        )


def _checked_options(request: CovRequest, kind: CovType) -> CovOptions:
    """Give ``cov_kwds``, with ``cluster`` as its groups."""
    if not isinstance(request.cov_kwds, Mapping | None):
        raise DataError("cov_kwds must be a dict, such as {'groups': 'school'}.")
    options: CovOptions = request.cov_kwds or {}
    if extra := options.keys() - set(kind.options):
        takes = f"only {listing(sorted(kind.options))}" if kind.options else "none"
        raise DataError(
            f"cov_kwds has {listing(sorted(extra))}, but cov_type={request.cov_type!r} takes "
            f"{takes}."
        )
    if request.cluster is None:
        return options
    if "groups" not in kind.options:
        raise DataError(
            f"cov_type={kind.name!r} takes the observations as independent, so it cannot use "
            "cluster=. Leave out cov_type, and cluster= chooses clustered standard errors."
        )
    if options.get("groups") is not None:
        raise DataError("Name the clusters once: in cluster=, or as the groups of cov_kwds.")
    return {**options, "groups": request.cluster}


def _cluster_sizes(block: Block) -> Floats:
    return block.clusters[0].totals(None)


def has_few_clusters(sample: Sample) -> bool:
    """Tell whether the rows are in one way of clusters, of which there are few."""
    if len(sample.reader.clusters) != 1:
        return False
    count = len(sample.clusters[0].labels)
    if count > _FEW_CLUSTERS and sample.count.dropped + sample.count.singletons:
        sizes: Floats = sample.total(Job(_cluster_sizes, clustered=True), "Clustering")
        count = int(np.count_nonzero(sizes))
    return count <= _FEW_CLUSTERS


def _ways(groups: Any, kind: CovType) -> list[Any]:
    """Split ``groups`` into one or two columns, each a name or values."""
    ways = [groups]
    if isinstance(groups, pd.DataFrame):
        ways = [column for _, column in groups.items()]
    elif hasattr(groups, "columns") and hasattr(groups, "to_pandas"):  # of polars or Arrow
        ways = [column.array for _, column in to_frame(groups).items()]
    elif getattr(groups, "ndim", 1) == 2:
        ways = [column.to_numpy() for _, column in pd.DataFrame(groups).items()]
    elif isinstance(groups, list | tuple) and 0 < len(groups) <= 3:
        ways = ways if any(map(is_number, groups)) else list(groups)
    if len(ways) > kind.most_ways:
        raise DataError(
            f"The clusters have {len(ways)} columns. cov_type='cluster' takes one or two, and any "
            "other kind only one."
        )
    return ways


def with_clusters(sample: Sample, ways: list[Any]) -> Sample:
    """Add clusters, given by name, for each row of the data or for each row used."""
    source, names = sample.require_rows("Clustering"), []
    for groups, option in zip(ways, ["groups", "second groups"], strict=False):
        if isinstance(source, FrameSource) and pd.api.types.is_list_like(groups):
            index = source.chunk.index
            if len(groups) == sample.count.rows != len(index):
                used = sample.used()
                values = pd.array(vector(groups, index[used], option))
                groups = values.take(np.where(used, used.cumsum() - 1, -1), allow_fill=True)
        source, name = with_column(source, groups, option)
        names.append(name)
    reader = replace(sample.reader, clusters=tuple(dict.fromkeys(names)))
    return replace(sample, source=source, reader=reader)

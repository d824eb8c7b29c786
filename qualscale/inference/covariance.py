"""The choice of standard errors, and the covariance that results from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ..arrays import Floats, Label, Seed
from ..design.intake import with_column
from ..design.sample import Sample
from ..errors import DataError, check_choice, check_count, listing, warn
from ..rows.frames import Vector, vector
from ..rows.labels import is_number
from ..rows.sources import FrameSource
from ..saving.values import saved
from .kinds import BY_NAME, SURVEY, Kind
from .sandwich import Meat
from .survey import Sampling

_FEW_CLUSTERS = 30


class CovOptions(TypedDict, total=False):
    """The keys of ``cov_kwds``."""

    groups: Label | Vector | Sequence[Label | Vector]
    reps: int
    seed: Seed


@saved("errors", kind="kind.name")
@dataclass(frozen=True)
class ErrorChoice:
    """``cov_type`` with its checked ``cov_kwds``, or a survey."""

    kind: Kind
    reps: int = 1000
    seed: int = 0
    sampling: Sampling | None = None

    @classmethod
    def _of(cls, kind: str, reps: int, seed: int, sampling: Sampling | None) -> ErrorChoice:
        return cls(BY_NAME[kind], reps, seed, sampling)

    @property
    def resampled(self) -> bool:
        """Whether refits give the errors, and not a formula."""
        return self.kind.refits is not None or self.replicated

    def describe(self, sample: Sample) -> str:
        """Name the kind of errors for a table, with any clusters."""
        if self.sampling is not None or not sample.clustered:
            return self.kind.label
        return f"{self.kind.label}: {', '.join(map(str, sample.reader.clusters))}"

    @property
    def replicated(self) -> bool:
        """Whether a survey's replicate weights give the errors."""
        return self.sampling is not None and self.sampling.replicated


def fixed_seed(seed: Seed) -> int:
    """Turn anything that NumPy takes as a seed into a number that can be reused and saved."""
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(f"seed must be a whole number, at least 0, not {seed!r}.") from None
    return int(seed if isinstance(seed, int | np.integer) else rng.integers(2**63))


def choose_errors(
    sample: Sample,
    sampling: Sampling | None,
    cov_type: str,
    cov_kwds: CovOptions | None,
    kinds: Sequence[Kind],
    seed: Seed = 0,
) -> tuple[Sample, ErrorChoice]:
    """Check the two options, and give the sample any clusters that they name.

    The first of the ``kinds`` is the default, which a survey overrides.
    """
    if sampling is not None:
        if cov_type not in (kinds[0].name, SURVEY.name) or cov_kwds:
            raise DataError(
                "A survey's design sets the errors, clusters included. Leave out cov_type and "
                "cov_kwds, and name the clusters as the Survey's psu."
            )
        return sample, ErrorChoice(SURVEY, seed=fixed_seed(seed), sampling=sampling)
    if cov_type == SURVEY.name:
        raise DataError(
            "cov_type='survey' needs a model that was built with survey=qs.Survey(...)."
        )
    check_choice("cov_type", cov_type, [kind.name for kind in kinds])
    kind = BY_NAME[cov_type]
    if not isinstance(cov_kwds, Mapping | None):
        raise DataError("cov_kwds must be a dict, such as {'groups': 'school'}.")
    options: CovOptions = cov_kwds or {}
    allowed = set(kind.options)
    if extra := options.keys() - allowed:
        takes = f"only {listing(sorted(allowed))}" if allowed else "none"
        raise DataError(
            f"cov_kwds has {listing(sorted(extra))}, but cov_type={cov_type!r} takes {takes}."
        )
    if options.get("groups") is not None:
        sample = _with_clusters(sample, _ways(options["groups"], kind))
    elif kind.needs_groups:
        raise DataError(f"cov_type={cov_type!r} needs cov_kwds={{'groups': column or array}}.")
    elif sample.clustered:  # the model of an earlier, clustered fit
        sample = replace(sample, reader=sample.reader.for_estimates())
    reps = options.get("reps", 1000)
    check_count("reps", reps, 2)
    return sample, ErrorChoice(kind, reps, fixed_seed(options.get("seed", seed)))


def _ways(groups: Any, kind: Kind) -> list[Any]:
    """Split ``groups`` into one or two columns, each a name or values."""
    ways = [groups]
    if isinstance(groups, pd.DataFrame) or getattr(groups, "ndim", 1) == 2:
        frame = pd.DataFrame(groups)
        labelled = isinstance(groups, pd.DataFrame)
        ways = [column if labelled else column.to_numpy() for _, column in frame.items()]
    elif isinstance(groups, list | tuple) and 0 < len(groups) <= 3:
        ways = ways if any(map(is_number, groups)) else list(groups)
    if len(ways) > kind.most_ways:
        raise DataError(
            f"groups has {len(ways)} columns. cov_type='cluster' takes one or two, and any "
            "other kind only one."
        )
    return ways


def _with_clusters(sample: Sample, ways: list[Any]) -> Sample:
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


@saved("covariance")
@dataclass(frozen=True)
class Covariance:
    """A covariance matrix, with the number of rows or clusters that it rests on."""

    matrix: Floats
    units: float
    reps: int = 0
    failed: int = 0

    @classmethod
    def of(cls, meat: Meat, bread: Floats, factor: float, parts: Sequence[slice]) -> Covariance:
        """Close a sandwich. With two-way clusters, each of its ``parts`` is kept semi-definite."""
        matrix = factor * bread @ meat.outer @ bread.T
        matrix = (matrix + matrix.T) / 2
        if meat.positive is not None:
            scales = np.sqrt(np.einsum("ij,ij->i", bread @ meat.positive, bread).clip(0))
            if sum(_clip(matrix[part, part], scales[part]) for part in parts):
                warn(
                    "The two-way covariance had negative eigenvalues, which were set to zero. "
                    "That happens with few clusters; compare with one-way errors."
                )
        return cls(matrix, meat.units)

    @property
    def errors(self) -> Floats:
        """The standard errors."""
        return np.sqrt(np.maximum(self.matrix.diagonal(), 0))

    def part(self, place: slice) -> Covariance:
        """Keep some of the quantities."""
        return replace(self, matrix=self.matrix[place, place].copy())

    def notes(self, sample: Sample) -> list[str]:
        """Say, for a summary, what the errors rest on."""
        notes = []
        if self.reps:
            failed = f", of which {self.failed:,} failed" if self.failed else ""
            notes.append(f"The bootstrap drew {self.reps:,} replicates{failed}.")
        if sample.clustered and not sample.nested:
            few = " So few make the errors unreliable." if self.units < _FEW_CLUSTERS else ""
            ways = " in the smaller of two ways" if len(sample.reader.clusters) > 1 else ""
            notes.append(f"The rows are in {self.units:,.0f} clusters{ways}.{few}")
        return notes


def _clip(matrix: Floats, scales: Floats) -> bool:
    """Set negative eigenvalues to zero in place, on a scale that no unit affects."""
    if not matrix.size:
        return False
    units = np.outer(scales, scales)
    values, vectors = np.linalg.eigh(matrix / np.where(units > 0, units, 1))
    if values[0] > -1e-10:
        return False
    matrix[:] = (vectors * values.clip(0)) @ vectors.T * units
    return True

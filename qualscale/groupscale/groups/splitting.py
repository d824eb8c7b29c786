"""The rows of a fit, split by columns of the data into groups with their own regressions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Label, Mask
from ...counterfactuals.scenarios import Groups, with_columns
from ...counterfactuals.values import values_of
from ...errors import DataError, listing, show
from ...moments.blocks import Block, Sums
from ...moments.scatter import Scatter
from ...passes.jobs import Job
from ...passes.sample import Sample
from ...regression.absorption import absorbed_scores, only_columns, redundant_columns
from ...rows.labels import as_list
from ...rows.reader import Rows
from ..fit import Fit
from ..maths.geometry import NO_RELATION, Projection

PURPOSE = "compare_groups()"
_MOST_GROUPS = 200
_CONSTANT = 1e-10  # a smaller share of a sum of squares is what rounding leaves of it


class Tally(NamedTuple):
    """What adds up over the rows of one group."""

    sums: Sums
    by_level: Floats  # the units that gave each answer
    squared_weights: float
    by_effect: tuple[Floats, ...]  # the units at each level of each absorbed effect
    by_cluster: tuple[Floats, ...]  # and the rows in each cluster, for each way of clustering

    @classmethod
    def of(cls, block: Block) -> Tally:
        """Count one block."""
        return cls(
            block.moment_sums(),
            block.groups.totals(block.counts),
            float(block.row_weights @ block.unit_weights),
            tuple(effect.totals(block.counts) for effect in block.absorbed),
            tuple(way.totals(None) for way in block.clusters[:2]),
        )


@dataclass(frozen=True)
class Group:
    """One group's regression, on the columns of the design that vary within it."""

    label: Label
    name: str  # for a sentence, as in "sex = 'female'"
    columns: Mask
    projection: Projection
    level_counts: Floats
    effective: float  # Kish's effective sample size
    clusters: int | None
    effect_levels: Ints  # the number of each absorbed effect's levels with two units or more
    singletons: int

    @property
    def nobs(self) -> float:
        """The number of units."""
        return float(self.level_counts.sum())

    @property
    def constants(self) -> int:
        """The number of absorbed parameters, or 1 for the intercept."""
        return 1 + int((self.effect_levels - 1).clip(0).sum())

    @property
    def df_resid(self) -> float:
        """The units that vary within any absorbed effects, less the parameters."""
        return self.nobs - self.singletons - self.constants - self.columns.sum()

    def seen(self, block: Block) -> Block:
        """Give some of the group's rows as its own regression sees them."""
        if not self.columns.all():
            block = block.with_columns(block.origin[self.columns], block.dense()[:, self.columns])
        return self.projection.scatter.demeaned(block)


@dataclass(frozen=True)
class Split:
    """All the groups, and the means to tell which one a row is in."""

    cells: Groups
    groups: list[Group]
    units: float  # the clusters, or else the observations, that are in any group

    def parts(self, rows: Rows, block: Block) -> list[tuple[int, Ints, Block]]:
        """Give each group that a block holds: its number, its rows' places, and those rows."""
        return [
            (i, places, self.groups[i].seen(block.take(places)))
            for i, places in self.cells.codes(rows).members()
            if i < len(self.groups)
        ]


def split(fit: Fit, by: object) -> tuple[Sample, Split]:
    """Find the groups and their moments, and give the sample the columns that define them."""
    columns = as_list(by)
    sample = with_columns(fit.sample, columns, PURPOSE)
    every = _every_cell(sample, columns)
    sampling = fit.cov_spec.sampling
    has_clusters = sample.clustered and (sampling is None or sampling.survey.psu is not None)
    job: Job[tuple[Tally | None, ...]] = Job(
        partial(_tallies, every), clustered=has_clusters, reads_columns=True
    )
    tallies = zip(every.cells, sample.total(job, PURPOSE), strict=True)
    held = {cell: tally for cell, tally in tallies if tally is not None}
    if len(held) < 2:
        raise DataError(
            f"All the rows of this fit are in one group of {listing(columns)}, so there is nothing "
            "to compare. Fit the model to all the groups together, without subset=."
        )
    groups = [_group(fit, columns, cell, tally) for cell, tally in held.items()]
    by_way = zip(*(tally.by_cluster for tally in held.values()), strict=True)
    clusters = [_how_many(np.sum(rows, axis=0) > 0) for rows in by_way]
    units = min(clusters, default=sum(group.nobs for group in groups))
    return sample, Split(replace(every, cells=tuple(held)), groups, units)


def _every_cell(sample: Sample, columns: list[Label]) -> Groups:
    if not columns or None in columns:
        raise DataError("Name the column that defines the groups, as in compare_groups('sex').")
    levels = tuple(values.labels or [] for values in values_of(sample, columns, PURPOSE).values())
    if len(levels) < len(columns):
        raise DataError(f"A column is named twice in {listing(columns)}. Name each one once.")
    if not 0 < np.prod([float(len(own)) for own in levels]) <= _MOST_GROUPS:
        raise DataError(
            f"{listing(columns)} would make over {_MOST_GROUPS} groups. Band it with pd.cut "
            "before you fit the model, and compare the bands."
        )
    return Groups(tuple(columns), levels, tuple(product(*levels)))


def _tallies(cells: Groups, rows: Rows, block: Block) -> tuple[Tally | None, ...]:
    members = dict(cells.codes(rows).members())
    return tuple(
        Tally.of(block.take(members[i])) if i in members else None for i in range(len(cells.cells))
    )


def _group(fit: Fit, by: list[Label], cell: tuple[Label, ...], tally: Tally) -> Group:
    name = ", ".join(f"{column} = {show(value)}" for column, value in zip(by, cell, strict=True))
    _check_levels(fit, name, tally)
    origin = fit.sample.design.origin
    scatter = Scatter.from_sums(origin, tally.sums)
    _check_movers(fit, name, scatter)
    columns = np.ones(fit.columns, bool)
    floors = _CONSTANT * tally.sums.products.diagonal()
    columns[redundant_columns(scatter.total, floors, np.arange(fit.columns))] = False
    if not columns.any():
        raise DataError(
            f"No regressor varies within the group {name}, so nothing there can score the answers. "
            "Add regressors that vary within the groups."
        )
    if not columns.all():
        scatter = Scatter.from_sums(origin[columns], only_columns(tally.sums, columns))
    group = Group(
        label=cell if len(cell) > 1 else cell[0],
        name=name,
        columns=columns,
        projection=Projection.of(scatter, list(compress(fit.sample.design.names, columns))),
        level_counts=tally.by_level,
        effective=tally.sums.counts.sum() ** 2 / tally.squared_weights,
        clusters=min((_how_many(rows > 0) for rows in tally.by_cluster), default=None),
        effect_levels=np.array([_how_many(units > 1) for units in tally.by_effect], int),
        singletons=max((_how_many(units == 1) for units in tally.by_effect), default=0),
    )
    _check_information(fit, group)
    return group


def _how_many(marks: Mask) -> int:
    return int(marks.sum())


def _check_levels(fit: Fit, name: str, tally: Tally) -> None:
    response = fit.response
    if len(absent := response.levels[tally.by_level == 0]):
        raise DataError(
            f"The group {name} has no observation with the level {listing(absent)} of "
            f"{response.name!r}, so it has no score for that level. Merge the level with a "
            "neighbour, merge small groups, or leave the group out with subset=."
        )


def _check_movers(fit: Fit, name: str, scatter: Scatter) -> None:
    if absorbed_scores(scatter).size:
        raise DataError(
            f"In the group {name}, some level of {fit.response.name!r} has no variation left "
            f"within {listing(effect.name for effect in fit.sample.absorbed)}: no unit moves "
            "between it and the other levels, so it has no score. Merge it with a neighbour, or "
            "merge small groups."
        )


def _check_information(fit: Fit, group: Group) -> None:
    remedy = "Merge small groups, or leave this one out with subset=."
    if group.df_resid < len(fit.scores):
        raise DataError(
            f"The group {group.name} has {group.nobs:,.0f} observations, which are too few for "
            f"its own scores and slopes. {remedy}"
        )
    if group.clusters == 1:
        raise DataError(
            f"The group {group.name} lies in a single cluster, so the sampling error of its "
            "scores cannot be estimated. Compare groups that each hold many clusters."
        )
    largest = group.projection.geometry.spectrum[0][0]
    if not NO_RELATION <= largest <= 1 - 1e-10:
        raise DataError(
            f"In the group {group.name}, the regressors give {fit.response.name!r} an R-squared of "
            f"{largest:.0f}, so they fix no scores. {remedy}"
        )

"""The indicators of an index, and the columns that stand for them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints, Label
from ...saving.values import saved


@saved("indicators")
@dataclass(frozen=True)
class Indicators:
    """A number is one column; an ordinal indicator is a step 1{x ≥ k} for each level k > 0."""

    names: tuple[Label, ...]
    levels: tuple[tuple[Label, ...], ...]  # empty for a number
    directions: Floats  # -1 where less is better
    importance: Floats
    pillars: tuple[tuple[Label, tuple[int, ...]], ...] = ()  # each name, and its indicators

    @property
    def pillar_names(self) -> list[Label]:
        """The names of the pillars."""
        return [name for name, _ in self.pillars]

    @cached_property
    def membership(self) -> Floats:
        """The matrix of 0 and 1 that adds indicators up to pillars."""
        matrix = np.zeros((len(self.names), len(self.pillars)))
        for j, (_, members) in enumerate(self.pillars):
            matrix[list(members), j] = 1
        return matrix

    @property
    def slices(self) -> dict[Label, slice]:
        """The columns of each indicator."""
        places = zip(self.names, self.widths, self.widths.cumsum(), strict=True)
        return {name: slice(stop - width, stop) for name, width, stop in places}

    @cached_property
    def widths(self) -> Ints:
        """The number of columns of each indicator."""
        return np.array([len(levels) - 1 if levels else 1 for levels in self.levels])

    @cached_property
    def owners(self) -> Ints:
        """The indicator of each column."""
        return np.repeat(np.arange(len(self.names)), self.widths)

    @cached_property
    def signs(self) -> Floats:
        """The direction of each column."""
        return self.directions[self.owners]

    @cached_property
    def nu(self) -> Floats:
        """The importance of each column: an indicator's steps share its own equally."""
        return (self.importance / self.widths)[self.owners]

    @cached_property
    def owner_names(self) -> list[Label]:
        """The name of each column's indicator."""
        return [self.names[i] for i in self.owners]

    @cached_property
    def column_names(self) -> list[Label]:
        """A number's or a boolean's own name, or for example ``grade[>=3]``."""
        found: list[Label] = []
        for name, levels, direction in zip(self.names, self.levels, self.directions, strict=True):
            if not levels or _is_boolean(levels):
                found.append(name)
            else:
                sign = ">=" if direction > 0 else "<"
                found += [f"{name}[{sign}{level}]" for level in levels[1:]]
        return found

    @property
    def ordinal(self) -> list[Label]:
        """The names of the ordinal indicators, other than booleans."""
        pairs = zip(self.names, self.levels, strict=True)
        return [name for name, levels in pairs if levels and not _is_boolean(levels)]

    def add_up(self, values: Floats) -> Floats:
        """Sum the last axis, which has an entry for each column, within each indicator."""
        return np.add.reduceat(values, self.widths.cumsum() - self.widths, axis=-1)

    def add_up_matrix(self, matrix: Floats, weights: Floats) -> Floats:
        """Give the covariances of the indicators' weighted sums of their columns."""
        return self.add_up(self.add_up(matrix * weights * weights[:, None]).T)

    def without(self, position: int) -> Indicators:
        """Leave one indicator out."""
        keep = [i for i in range(len(self.names)) if i != position]
        names = tuple(self.names[i] for i in keep)
        levels = tuple(self.levels[i] for i in keep)
        return Indicators(names, levels, self.directions[keep], self.importance[keep])


def _is_boolean(levels: tuple[Label, ...]) -> bool:
    return len(levels) == 2 and levels[0] is False and levels[1] is True

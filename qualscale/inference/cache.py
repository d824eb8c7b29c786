"""Statistics that took a pass over the rows, kept so that they outlive those rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Protocol, TypeVar, cast

from ..saving.values import saved


@saved("kept", statistics="_statistics")
@dataclass(frozen=True)
class Cache:
    """A fit's statistics, by name. Only a function marked ``@cached`` reads or writes one."""

    _statistics: dict[str, object] = field(default_factory=dict)

    def copy(self) -> Cache:
        """Give the same statistics to a copy of the fit."""
        return Cache(dict(self._statistics))


class HasCache(Protocol):
    """A fit."""

    @property
    def cache(self) -> Cache:
        """Its statistics."""


F = TypeVar("F", bound=HasCache)
T = TypeVar("T")


def cached(name: str) -> Callable[[Callable[[F], T]], Callable[[F], T]]:
    """Compute a statistic of a fit once, and save it with the fit under this name.

    The name and the form of the value are part of the file format.
    """

    def decorate(compute: Callable[[F], T]) -> Callable[[F], T]:
        @wraps(compute)
        def look_up(fit: F) -> T:
            statistics = fit.cache._statistics
            if name not in statistics:
                statistics[name] = compute(fit)
            return cast(T, statistics[name])

        return look_up

    return decorate

"""What one model gives to a table or a coefficient plot.

Any object with a method ``_column()`` that returns a ``ModelColumn`` can be shown in both.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd

from ..arrays import Label

Intervals: TypeAlias = Callable[[float], pd.DataFrame]  # from alpha to the columns 0 and 1


@dataclass(frozen=True)
class ModelColumn:
    """One model's numbers, exactly as its results report them."""

    response: str
    estimates: pd.DataFrame
    """``value`` and ``error`` by coefficient, and ``pvalue`` where zero is a hypothesis."""
    facts: Mapping[str, float | str]
    """The rows at the foot of a table, such as "N"."""
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    """``value``, ``error`` and ``mark`` by level. An anchor's mark is "fixed"."""
    doubts: Sequence[str] = ()
    """Sentences on what may make these numbers mislead."""
    conf_int: Intervals | None = None
    """The intervals of ``estimates``, row for row."""
    scores_conf_int: Intervals | None = None
    """The intervals of ``scores``, row for row."""
    factors: Mapping[str, Sequence[Label]] = field(default_factory=dict)
    """The levels of each factor of the formula, by its name. A number has none."""
    quantity: str = "Coefficient"
    """What the estimates are, for the axis of a plot."""
    cutpoints: Sequence[Label] = ()
    """The rows of ``estimates`` that are the thresholds of an ordered model."""
    response_as_is: bool = False
    """Whether this is a linear model of the response's own numbers."""

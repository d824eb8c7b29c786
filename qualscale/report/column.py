"""What one model gives to a table or a coefficient plot.

Any object with a method ``_column()`` that returns a ``ModelColumn`` can be shown in both.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Label
from ..errors import DataError

Intervals: TypeAlias = Callable[[float], pd.DataFrame]  # from alpha to the columns 0 and 1


class Facts(dict[str, float | str]):
    """The rows at the foot of a table, with the labels that a file gave to the model's columns."""

    labels: Mapping[Label, str]

    def __init__(self, rows: Mapping[str, float | str], labels: Mapping[Label, str]) -> None:
        super().__init__(rows)
        self.labels = labels

    def __or__(self, rows: Mapping[str, float | str]) -> "Facts":  # type: ignore[override]
        return Facts({**self, **rows}, self.labels)


def labels_of(facts: Mapping[str, float | str]) -> Mapping[Label, str]:
    """Give the labels of a model's columns. Other packages' models have none."""
    return facts.labels if isinstance(facts, Facts) else {}


@dataclass(frozen=True)
class ModelColumn:
    """One model's numbers, exactly as its results report them."""

    response: str
    estimates: pd.DataFrame
    """``value`` and ``error`` by coefficient, and ``pvalue`` where zero is a hypothesis.

    A column ``raised`` may mark the p-values that are larger than the t test's.
    """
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
    """The levels of each factor of the formula, by its name. A number has none.

    The levels of ``i(year)`` are under "year::", as its coefficients are named.
    """
    quantity: str = "Coefficient"
    """What the estimates are, for the axis of a plot."""
    why_raised: str = "The scores were chosen to fit these regressors."
    """The cause of any p-values that are larger than the t test's."""
    cutpoints: Sequence[Label] = ()
    """The rows of ``estimates`` that are the thresholds of an ordered model."""
    order: Sequence[Label] = ()
    """The answers of an ordered model, from the lowest."""
    response_as_is: bool = False
    """Whether this is a linear model of the response's own numbers."""
    borrows_scores: bool = False
    """Whether the scores are another fit's, so that a table which has that fit shows them once."""

    def is_tested(self, place: int) -> bool:
        """Tell whether the estimate in this row has a p-value."""
        return "pvalue" in self.estimates and pd.notna(self.estimates["pvalue"].iloc[place])

    def is_raised(self, place: int) -> bool:
        """Tell whether that p-value is larger than the t test's."""
        return "raised" in self.estimates and bool(self.estimates["raised"].iloc[place])


def with_limits(frame: pd.DataFrame, conf_int: Intervals | None, alpha: float) -> pd.DataFrame:
    """Add the results' own intervals to estimates or scores, as ``lower`` and ``upper``."""
    if frame.empty or frame["error"].isna().all():
        return frame.assign(lower=np.nan, upper=np.nan)
    if conf_int is None:
        raise DataError("One of these models gives no confidence intervals.")
    lower, upper = conf_int(alpha).to_numpy(float).T
    return frame.assign(lower=lower, upper=upper)

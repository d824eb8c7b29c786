"""Checking the options of a fit: each combination works, or is refused with a reason."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import DataError, check_choice, check_count, check_fraction, listing
from ..core.labels import by_level, position
from .estimate import Estimator, Scale


def choose_estimator(
    levels: Sequence[Any],
    method: str,
    start: Any,
    scores: Any,
    monotone: bool,
    limits: dict[str, Any],
) -> Estimator:
    """Turn the options that say how to estimate into an estimator."""
    check_choice("method", method, ("eigen", "oqdv", "iterative"))
    if not isinstance(monotone, bool | np.bool_):
        raise DataError(f"monotone must be True or False, not {monotone!r}.")
    limits = {name: value for name, value in limits.items() if value is not None}
    if limits and method != "iterative":
        raise DataError(f"{' and '.join(limits)} would do nothing without method='iterative'.")
    check_count("maxiter", limits.get("maxiter", 1), 1)
    check_fraction("tol", limits.get("tol", 0.5))
    if scores is not None:
        if method != "eigen" or start is not None or monotone:
            raise DataError(
                "With scores= nothing is estimated, so method, start and monotone cannot "
                "apply. Leave them out; to iterate from some scores, pass them as start=."
            )
        return Estimator("given", scores=_scores(scores, levels, "scores"))
    if method == "eigen":
        if start is not None:
            raise DataError("start needs method='oqdv' or method='iterative'.")
        return Estimator("monotone" if monotone else "eigen")
    if monotone:
        raise DataError(f"monotone=True has its own solver, and cannot use method={method!r}.")
    if not isinstance(start, Mapping | pd.Series):
        pair = (0, len(levels) - 1) if start is None else _pair(start, levels, "start")
        return Estimator(method, pair, **limits)
    if method == "oqdv":
        raise DataError(
            "OQDV starts from two levels, start=(zero, one). For one step from some scores, "
            "use method='iterative' with maxiter=1."
        )
    return Estimator(method, scores=_scores(start, levels, "start"), **limits)


def choose_scale(
    levels: Sequence[Any], anchors: Any, normalize: str, scores: np.ndarray, given: bool
) -> Scale:
    """Turn ``anchors`` and ``normalize`` into a scale for some scores."""
    check_choice("normalize", normalize, ("anchors", "standard"))
    if anchors is None and given:
        kind = "given" if normalize == "anchors" else normalize
        return Scale(kind, int(scores.argmin()), int(scores.argmax()))
    if anchors is None:
        return Scale.spanning(normalize, scores)
    scale = Scale(normalize, *_pair(anchors, levels, "anchors"))
    if not scale.fits(scores):
        raise DataError(
            f"The anchors {listing(anchors)} have equal scores, so they fix no scale. "
            f"Choose two others of the levels {listing(levels)}."
        )
    return scale


def _pair(pair: Any, levels: Sequence[Any], option: str) -> tuple[int, int]:
    if isinstance(pair, tuple | list | np.ndarray | pd.Index) and len(pair) == 2:
        zero, one = (position(level, levels, option) for level in pair)
        if zero != one:
            return zero, one
    raise DataError(
        f"{option} must be two different levels, (level at 0, level at 1), not {pair!r}. "
        f"The levels are {listing(levels)}."
    )


def _scores(values: Any, levels: Sequence[Any], option: str) -> np.ndarray:
    scores = by_level(values, levels, option)
    if not np.ptp(scores):
        raise DataError(f"{option} gives equal scores to all levels, so nothing varies.")
    return scores

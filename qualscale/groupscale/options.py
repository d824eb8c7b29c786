"""Checking the options of a fit: each combination works, or is refused with a reason."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Floats, Label
from ..design.terms import Design, Response
from ..errors import (
    DataError,
    check_choice,
    check_count,
    check_flag,
    check_fraction,
    listing,
    show,
    warn,
)
from ..rows.labels import by_level, position
from .maths.estimate import Scale, ScoreRule
from .maths.monotone import MonotoneTerm

SOURCE = "source"  # the key in ``scores.attrs`` that says how the scores were come by

Method: TypeAlias = Literal["eigen", "oqdv", "iterative"]
Normalize: TypeAlias = Literal["anchors", "standard"]
CovName: TypeAlias = Literal[
    "nonrobust", "robust", "HC0", "HC1", "HC3", "cluster", "CR3", "jackknife", "bootstrap", "survey"
]
Pair: TypeAlias = Sequence[Label]
Anchors: TypeAlias = Pair | Literal["ends"] | None
Scores: TypeAlias = Mapping[Label, float] | pd.Series


def choose_score_rule(
    response: Response,
    method: Method,
    start: Pair | Scores | None,
    scores: Scores | None,
    monotone: bool,
    maxiter: int | None,
    tol: float | None,
) -> ScoreRule:
    """Turn the options that say how to estimate into a rule for the scores."""
    levels = response.variable.levels
    check_choice("method", method, ("eigen", "oqdv", "iterative"))
    check_flag("monotone", monotone)
    limits = [name for name, value in (("maxiter", maxiter), ("tol", tol)) if value is not None]
    if limits and method != "iterative":
        raise DataError(f"{' and '.join(limits)} would do nothing without method='iterative'.")
    base = ScoreRule(
        method,
        None,
        None,
        1000 if maxiter is None else maxiter,
        1e-10 if tol is None else tol,
        response.free,
    )
    check_count("maxiter", base.maxiter, 1)
    check_fraction("tol", base.tol)
    if scores is not None:
        if method != "eigen" or start is not None or monotone:
            raise DataError(
                "With scores= nothing is estimated, so method, start and monotone cannot "
                "apply. Leave them out; to iterate from some scores, pass them as start=."
            )
        if hasattr(scores, "imputations"):
            raise DataError(
                "Pooled results cannot lend their scores. In each imputed data set, fit the second "
                "model with scores= set to that set's first fit, and then pool the second fits."
            )
        source = getattr(scores, "attrs", {}).get(SOURCE, "")
        return replace(
            base, method="given", scores=_scores(scores, levels, "scores"), source=source
        )
    if method == "eigen":
        if start is not None:
            raise DataError("start needs method='oqdv' or method='iterative'.")
        return replace(base, method="monotone") if monotone else base
    if monotone:
        raise DataError(f"monotone=True has its own solver, and cannot use method={method!r}.")
    if not isinstance(start, Mapping | pd.Series):
        pair = int(response.ranked[0]), int(response.ranked[-1])
        return replace(base, pair=pair if start is None else _pair(start, levels, "start"))
    if method == "oqdv":
        raise DataError(
            "OQDV starts from two levels, start=(zero, one). For one step from some scores, "
            "use method='iterative' with maxiter=1."
        )
    return replace(base, scores=_scores(start, levels, "start"))


def check_borrowing(
    is_borrowed: bool, independent: bool, anchors: Anchors, normalize: Normalize
) -> None:
    """Refuse the options that need another fit's results in ``scores``, or conflict with them."""
    check_flag("independent", independent)
    if independent and not is_borrowed:
        raise DataError("independent=True needs the results of another fit, as in scores=first.")
    if is_borrowed and (anchors is not None or normalize != "anchors"):
        raise DataError(
            "With the results of another fit in scores=, the scale is that fit's. Give anchors and "
            "normalize to it, and leave them out here."
        )


def pair_of(response: Response, anchors: Anchors) -> Pair | None:
    """Read "ends" as the first and the last level of the order."""
    if not (isinstance(anchors, str) and anchors == "ends"):
        return anchors
    first, last = response.levels[response.ranked[[0, -1]]]
    if response.order == "alphabet":
        warn(
            f"anchors='ends' took {show(first)} and {show(last)}, which are the first and the last "
            f"level of {response.name!r} in the alphabet. If that is wrong, give the model "
            "levels=[...], from lowest to highest."
        )
    return first, last


def with_monotone_terms(
    score_rule: ScoreRule, design: Design, response: Response, anchors: Pair | None
) -> ScoreRule:
    """Add the formula's monotone regressors, whose directions refer to the scale's."""
    terms = tuple(
        MonotoneTerm(place.start, place.stop, variable.monotone)
        for term, place in zip(design.terms, design.slices.values(), strict=True)
        if (variable := design.main_effect(term)) and variable.monotone
    )
    if not terms:
        return score_rule
    if score_rule.method in ("oqdv", "iterative"):
        raise DataError(
            "A monotone() regressor has its own solver, and cannot use "
            f"method={score_rule.method!r}."
        )
    ends = None
    if anchors is not None:
        ends = _pair(anchors, response.variable.levels, "anchors")
    elif score_rule.scores is not None:
        ends = int(score_rule.scores.argmin()), int(score_rule.scores.argmax())
    return replace(score_rule, pair=ends, regressors=terms)


def choose_scale(
    response: Response, anchors: Pair | None, normalize: Normalize, scores: Floats, given: bool
) -> Scale:
    """Turn ``anchors`` and ``normalize`` into a scale for some scores."""
    levels = response.variable.levels
    check_choice("normalize", normalize, ("anchors", "standard"))
    if anchors is None and given:
        return Scale(
            "given" if normalize == "anchors" else normalize,
            int(scores.argmin()),
            int(scores.argmax()),
        )
    if anchors is None:
        return Scale.spanning(normalize, scores, response.free)
    scale = Scale(normalize, *_pair(anchors, levels, "anchors"))
    if free := [levels[i] for i in (scale.low, scale.high) if i in response.free]:
        raise DataError(f"{listing(free)} is among the free_levels, so it cannot be an anchor.")
    if not scale.fits(scores):
        raise DataError(
            f"The anchors {listing(anchors)} have equal scores, so they cannot be the 0 and the 1 "
            f"of the scale. Choose two others of the levels {listing(levels)}."
        )
    return scale


def _pair(pair: object, levels: Sequence[Label], option: str) -> tuple[int, int]:
    if isinstance(pair, tuple | list | np.ndarray | pd.Index) and len(pair) == 2:
        zero, one = (position(level, levels, option) for level in pair)
        if zero != one:
            return zero, one
    ends = "'ends' or " if option == "anchors" else ""
    raise DataError(
        f"{option} must be {ends}two different levels, (level at 0, level at 1), not {pair!r}. "
        f"The levels are {listing(levels)}."
    )


def _scores(values: object, levels: Sequence[Label], option: str) -> Floats:
    scores = by_level(values, levels, option)
    if not np.ptp(scores):
        raise DataError(f"{option} gives equal scores to all levels, so nothing varies.")
    return scores

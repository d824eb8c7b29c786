"""The tests that the results offer, labelled and ready to print."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from ...arrays import Floats, Label
from ...errors import DataError, Doubt, NoRowsError, listing, show, warn
from ...inference.cache import cached
from ...inference.ftests import FTest
from ...passes.jobs import Job
from ...regression.absorption import absorbed_scores
from ...report.exports import HypothesisTest, ReportFrame
from ...rows.labels import by_level, label_index, numeral, position
from ..fit import Fit
from ..maths.estimate import ScoreRule
from ..maths.geometry import Projection
from . import joint, relation, score_tests

Part = TypeVar("Part")

_MOST_LEVELS_KEPT = 50


def assumed_order(fit: Fit, purpose: str) -> str:
    """Warn if only the alphabet orders the levels, and give a note that says so."""
    if note := order_note(fit):
        warn(f"{purpose} needs the order of the levels. {note}")
    return note


def order_note(fit: Fit) -> str:
    """Say which order was assumed, if only the alphabet gave it."""
    response = fit.response
    if response.order != "alphabet":
        return ""
    order = listing(response.levels[response.ranked], 30)
    return Doubt(
        f"The alphabet gave the levels of {response.name!r} the order {order}.",
        "If that is wrong, give the model levels=[...], from lowest to highest.",
    )


def classical_size(fit: Fit) -> float:
    """Count the rows as the classical tests must, less those that absorbed effects use up."""
    return fit.nobs - fit.constants + 1


def _frame(fit: Fit, tests: Mapping[Label, FTest], title: str, robust: bool) -> ReportFrame:
    frame = pd.DataFrame(list(tests.values()), label_index(tests), FTest._fields, dtype=float)
    if not robust:
        return ReportFrame.of(frame, title)
    return ReportFrame.of(
        frame,
        title,
        [
            "The sandwich test is the robust F test, with Rao and Scott's correction. It allows "
            f"for {allowance(fit)}."
        ],
    )


def allowance(fit: Fit) -> str:
    """Name what a sandwich test of this fit allows for."""
    if fit.cov_spec.sampling is not None:
        return "the survey design"
    present = {"weights": fit.sample.weighted, "clusters": fit.sample.clustered}
    return " and ".join(name for name in present if present[name]) or "heteroskedasticity"


def no_relation(fit: Fit) -> dict[Label, FTest]:
    """Give the classical tests if they hold, and then the sandwich test if it was asked for."""
    tests: dict[Label, FTest] = {}
    if not fit.is_complex:
        tests.update(relation.overall(fit.projection, classical_size(fit)).items())
    if fit.cov_spec.kind.is_classical:
        return tests
    try:
        tests["Sandwich"] = joint.sandwich_test(fit)
    except DataError:
        if not tests:
            raise
    return tests


def overall(fit: Fit) -> ReportFrame:
    """Test that there is no relation."""
    tests = no_relation(fit)
    return _frame(fit, tests, "Test of no relation", "Sandwich" in tests)


def _each(
    fit: Fit,
    parts: Mapping[Label, Part],
    classical: Callable[[Projection, float, Part], FTest],
    robust: Callable[[Fit, Part], Job[FTest]],
    title: str,
) -> ReportFrame:
    """Test each part in one pass, leaving a row empty if the sandwich test is too large for it."""
    if fit.cov_spec.kind.is_classical:
        tests = {
            x: classical(fit.projection, classical_size(fit), part) for x, part in parts.items()
        }
        return _frame(fit, tests, title, robust=False)
    jobs, refusals = {}, {}
    for name, part in parts.items():
        try:
            jobs[name] = robust(fit, part)
        except DataError as error:
            refusals[name] = error
    if not jobs:
        raise next(iter(refusals.values()))
    if refusals:
        warn(f"There is no test of {listing(refusals)}. {next(iter(refusals.values()))}")
    tests = dict.fromkeys(parts, FTest(*[np.nan] * 5))
    tests.update(zip(jobs, fit.within.run(*jobs.values(), purpose="A sandwich test"), strict=True))
    return _frame(fit, tests, title, robust=True)


def dimensions(fit: Fit) -> ReportFrame:
    """Test that each eigenvalue, and all after it, are zero."""
    dummies = len(fit.scores) - 1 - absorbed_scores(fit.projection.scatter).shape[1]
    firsts: dict[Label, int] = {j + 1: j for j in range(min(fit.columns, dummies))}
    title = "Tests that this and all later dimensions are zero"
    frame = _each(fit, firsts, relation.wilks, relation.dimensions_job, title)
    frame.index.name = "dimension"
    return frame


def terms(fit: Fit) -> ReportFrame:
    """Test each term."""
    title = "Tests that a term adds nothing to the others"
    return _each(fit, fit.sample.design.slices, relation.partial_wilks, relation.term_job, title)


def _labelled(hypothesis: str, test: FTest, note: str = "") -> HypothesisTest:
    return HypothesisTest(
        hypothesis, "F", test.F, test.pvalue, test.df_num, test.df_denom, note=note
    )


def _check_estimated(fit: Fit) -> None:
    if fit.lender is not None:
        raise DataError("These scores are another fit's. Test them on that fit's results.")
    if fit.estimate.is_known:
        raise DataError(
            "No score was estimated: they were given, or there are only two. "
            "test_overall() asks whether the levels differ at all."
        )


def equal_scores(fit: Fit, a: Label, b: Label) -> HypothesisTest:
    """Test that two levels have one score."""
    levels, pools = fit.response.variable.levels, fit.estimate.pools
    i, j = (position(level, levels, "test_equal_scores") for level in (a, b))
    if i == j or (pools is not None and pools[i] == pools[j]):
        raise DataError(
            f"{show(a)} and {show(b)} are one level or were pooled, so their scores are "
            "equal by construction. Test two levels that have scores of their own."
        )
    _check_estimated(fit)
    merged = np.unique(
        np.where(np.arange(len(levels)) == j, i, range(len(levels))), return_inverse=True
    )[1]
    test = score_tests.pooling_test(fit, merged)
    return _labelled(f"{show(a)} and {show(b)} have equal scores", test)


def _coding_test(fit: Fit, coding: Floats) -> FTest:
    if np.isfinite(coding).sum() < 3:
        raise DataError(
            "This test needs three or more levels. With two, any pair of scores fits as well as "
            "any other."
        )
    if np.nanmin(coding) == np.nanmax(coding):
        raise DataError("scores gives equal scores to all levels, so nothing varies.")
    return score_tests.coding_test(fit, score_tests.span_of(coding))


def given_scores(fit: Fit, scores: object) -> HypothesisTest:
    """Test that a coding would do."""
    fit.sample.require_rows("test_scores()")
    levels = fit.response.variable.levels
    if isinstance(scores, list | tuple | range | np.ndarray) and len(scores) == len(levels):
        assumed_order(fit, "A list of scores")
        scores = dict(zip(levels, np.asarray(scores), strict=True))
    coding = by_level(scores, levels, "scores", fit.response.free)
    return _labelled(
        "the scores are those given, apart from their origin and unit", _coding_test(fit, coding)
    )


@cached("spacing")
def _even_spacing(fit: Fit) -> tuple[float, ...]:
    fit.sample.require_rows("test_spacing()")
    return tuple(_coding_test(fit, _even_coding(fit)))


def _even_coding(fit: Fit) -> Floats:
    _check_estimated(fit)
    if fit.estimate.free_scores < len(fit.scores) - 2:
        raise DataError(
            "Some levels were pooled, which rules out even spacing by construction. "
            "Test it on a fit without monotone=True."
        )
    coding, ranked = np.full(len(fit.scores), np.nan), fit.response.ranked
    coding[ranked] = np.arange(len(ranked))
    return coding


def keep_spacing(fit: Fit) -> None:
    """Make the test of even spacing while the rows are there, unless it would be slow."""
    if len(fit.scores) <= _MOST_LEVELS_KEPT:
        _even_spacing(fit)


def spacing(fit: Fit) -> HypothesisTest:
    """Test that the levels in the order are evenly spaced."""
    try:
        test = FTest(*_even_spacing(fit))
    except NoRowsError:
        test = _coding_test(fit, _even_coding(fit))  # which falls back on Wald's test
    note = assumed_order(fit, "test_spacing") or closed_gaps(fit, "test_spacing()")
    return _labelled("the scores are evenly spaced", test, note)


def closed_gaps(fit: Fit, purpose: str) -> str:
    """Warn if even codes pass over a gap, as in the answers 1, 2, 4, 5, and give a note of it."""
    response = fit.response
    levels = response.levels[response.ranked].tolist()
    numbers = [numeral(level) for level in levels]
    codes = [] if None in numbers else numbers
    if not codes and response.dtype is not None:
        codes = [
            x for x in response.dtype.categories.get_indexer(levels).tolist() if not response.free
        ]
    steps = np.diff(np.array(codes, float))
    if (
        not len(steps)
        or np.ptp(steps) < 1e-9 * np.abs(steps).max()
        or steps.min() * steps.max() < 0
    ):
        return ""
    note = (
        f"{purpose} takes the answers {listing(levels, 30)} as evenly spaced, although their codes "
        f"leave gaps. To test the codes, use test_scores([{', '.join(f'{x:g}' for x in codes)}])."
    )
    warn(note)
    return note


def order(fit: Fit) -> HypothesisTest:
    """Test the differences that a monotone fit pools, on the fit that does not."""
    geometry = fit.projection.geometry
    hypothesis, note = "the scores follow the order of the levels", assumed_order(fit, "test_order")
    pools = np.asarray(ScoreRule("monotone", free=fit.response.free).solve(geometry).pools)
    if not (pooled := len(pools) - pools.max() - 1):
        return HypothesisTest(
            hypothesis,
            "F",
            0.0,
            1.0,
            note=note or "The estimated scores are already in this order.",
        )
    fit.sample.require_rows("test_order()")
    if fit.unconstrained.score_rule.method != "eigen":
        fit = fit.with_estimate(fit.estimate.as_eigen(geometry))
    test = _labelled(hypothesis, score_tests.pooling_test(fit, pools), note)
    return replace(test, pvalue=test.pvalue / 2) if pooled == 1 else test

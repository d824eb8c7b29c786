"""Warnings about columns that can be fitted, but were probably meant otherwise."""

import operator
import re
from collections.abc import Iterable
from functools import partial

import numpy as np

from ..arrays import Label
from ..design.scan import Contents, Scan
from ..design.terms import Design, Variable
from ..errors import listing, show, warn
from ..moments.scatter import Scatter
from ..rows.columns import read
from ..rows.diagnosis import lookalikes, missing_marks, non_answers, numeric_categories, spelled
from ..rows.labels import numeral
from ..rows.sources import Chunk, Source
from .sample import Sample

# What SPSS, SAS, mice, Stata and the surveys of wealth call the number of an imputation.
_IMPUTATION = ("imputation_", "_imputation_", ".imp", "_mi_m", "_mj", "implicate", "im0100")


def warn_of_imputations(source: Source) -> None:
    """Warn if the rows are several imputed copies of one sample."""
    name = next((x for x in source.names if str(x).casefold() in _IMPUTATION), None)
    if name is None:
        return
    measure = partial(_distinct, name)
    copies = source.select([name]).reduce([name], measure, operator.or_, lambda x: len(x or ()))
    if copies > 1:
        warn(
            f"The column {show(name)} marks {copies:,} imputed copies of the data, and they "
            "were fitted as one large sample, so the standard errors are too small. Fit each "
            f"completed copy in data.groupby({show(name)}), without the original rows that are "
            "numbered 0, and give the list of results to qs.pool."
        )


def _distinct(name: Label, chunk: Chunk) -> set[Label]:
    column = read(chunk.columns[name], name)
    return set((column if column.gaps is None else column[~column.gaps]).as_labels().tally())


def warn_of_codes_apart(sample: Sample, is_index: bool, levels_given: bool) -> None:
    """Warn of a level in an order whose code, in a labelled file, looked like a non-answer's.

    Those whose words show it are left to the methods' own diagnostics.
    """
    apart = getattr(getattr(sample.source, "frame", None), "attrs", {}).get("apart")
    if not isinstance(apart, dict):
        return

    def suspects(variable: Variable, levels: Iterable[Label]) -> list[Label]:
        marked = apart.get(variable.factor.columns[0], ())
        return [x for x in levels if x in marked and not non_answers([x])]

    response = sample.response
    cause = "lies apart from the other codes in its file, as a missing answer does"
    found = suspects(response.variable, response.levels[response.ranked]) if response else []
    if response and found and not levels_given:
        warn(
            f"In {response.name!r}, the code of {listing(found)} {cause}. If it is outside the "
            f"order of the answers, give the model free_levels=[{listing(found)}]. If not, "
            "levels= confirms the order."
        )
    ordinal = [x for x in sample.design.variables if is_index or x.monotone]
    if odd := [
        f"{listing(found)} in {x.factor.name!r}"
        for x in ordinal
        if (found := suspects(x, x.levels))
    ]:
        warn(
            f"A level was scored as part of an order, though its code {cause}: "
            f"{'; '.join(odd[:8])}. If it is no answer, list it in read_data's na_values=."
        )


def warn_of_non_answer_steps(design: Design) -> None:
    """Warn of a level such as "Don't know" in the order of a monotone regressor."""
    if odd := [
        f"{listing(found)} in {x.factor.name!r}"
        for x in design.variables
        if x.monotone and (found := non_answers(x.levels))
    ]:
        warn(
            "A level that looks like a missing answer was placed in the order of a regressor: "
            f"{'; '.join(odd[:8])}. Make it a missing value, with read_data's na_values= or the "
            "column's .cat.remove_categories(), or use the column without monotone()."
        )


def warn_of_columns(found: Scan, levels_given: bool = False) -> None:
    """Give one warning for each kind of doubt about the scanned columns."""
    everything = list(found.everything())
    if unnamed := [x for x in found.contents if re.fullmatch(r"Unnamed: \d+", x.factor.name)]:
        warn(
            f"The model uses {_names(unnamed)}, which had no header in the file. If it holds "
            "row numbers, leave it out or make it the index, as pandas' index_col=0 does."
        )
    if numbers := [x for x in found.contents if _was_a_number(x)]:
        warn(
            f"The Categorical {_names(numbers)} has many numbers as categories, and each became a "
            "column of its own. A numeric variable from Stata or SPSS is read this way if some of "
            "its values have labels. To get the numbers, give labels=False to qs.read_data. Write "
            f"C({spelled(numbers[0].factor.name)}) to confirm that these are categories."
        )
    if pairs := [
        f"{show(rare)} beside {show(common)} in {x.factor.name!r}"
        for x in everything
        if not (x.kind in ("coded", "ordered") or (x.is_response and levels_given))
        for rare, common in lookalikes(x.tally)
    ]:
        warn(
            f"A rare level looks like a misspelling of a common one: {'; '.join(pairs[:5])}. They "
            "were treated as different levels. Use one spelling if they are the same."
        )
    if found.response and not levels_given:
        _warn_of_marks(found.response)


def _names(contents: list[Contents]) -> str:
    return listing(x.factor.name for x in contents)


def _was_a_number(contents: Contents) -> bool:
    plain_categorical = contents.kind in ("categorical", "ordered") and not contents.factor.code
    return plain_categorical and numeric_categories(contents.tally)


def _warn_of_marks(response: Contents) -> None:
    marks = [x for x in missing_marks(response.tally) if not re.fullmatch(r"[\w' ]{3,}", str(x))]
    numerals = sum(numeral(label) is not None for label in response.tally)
    if marks and numerals >= max(2, len(response.tally) - len(marks)):
        warn(
            f"The response {response.factor.name!r} holds {listing(marks)} among its numbers, and "
            "that was scored as a level. If it marks a missing value, read the file with "
            f"na_values=[{listing(marks)}]; if it is an answer, list it in levels=."
        )


def warn_of_extremes(found: Scan, design: Design, scatter: Scatter) -> None:
    """Warn of the numeric regressors whose variance is mostly that of a few rows."""
    count, dominated = found.count, []
    few = max(3, count.rows // 200)
    for term, place in zip(design.terms, design.slices.values(), strict=True):
        contents = found.contents[term.products[0].variables[0]]
        if design.main_effect(term) is None or not len(contents.extremes) or count.rows < 30:
            continue
        j, (values, weights) = place.start, contents.extremes.T
        squares, total = (values - scatter.origin[j] - scatter.offset[j]) ** 2, scatter.total[j, j]
        farthest = squares.argsort()[-few:]
        share = squares[farthest] @ weights[farthest] * count.nobs / count.weight / total
        reach = np.sqrt(squares.max() * scatter.nobs / total)
        mean = scatter.origin[j] + scatter.offset[j]
        is_dummy = np.isclose(total / scatter.nobs, mean * (1 - mean), rtol=1e-8, atol=0)
        if share > 0.5 and reach > min(10, 0.8 * np.sqrt(count.rows)) and not is_dummy:
            dominated.append(
                f"{show(term.name)} ({share:.0%}, up to {reach:.0f} standard deviations from the "
                "mean)"
            )
    if dominated:
        warn(
            f"A few extreme rows hold most of the variance of {', '.join(dominated[:8])}, and so "
            "dominate the fit. Check them, and consider a log, ranks, trimming or winsorising."
        )


def second_header(sample: Sample) -> str:
    """Say so if the first row has, in several columns, a word that no other row has."""
    response = [sample.response.variable] if sample.response else []
    labelled = [x for x in (*response, *sample.design.variables) if x.counts]
    if len(labelled) < 2 or sample.source is None or min(min(x.counts) for x in labelled) > 1:
        return ""
    rows = next(filter(len, sample.reader.slices(sample.source.head(sample.reader.names))), None)
    firsts = [(x, x.values(rows)[0]) for x in labelled] if rows else []
    words = [x.levels[i] for x, i in firsts if x.counts[i] == 1 and isinstance(x.levels[i], str)]
    if len(words) < 2:
        return ""
    return (
        f"The first row ({listing(words, 3)}) looks like a second header. Drop it, or join it "
        "to the names with header=[0, 1] in qs.read_data."
    )

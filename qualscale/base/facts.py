"""What every summary, and every table of models, says of the rows and the errors."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ..design.sample import Sample
from ..errors import DataError, check_names, listing
from ..inference.covariance import ErrorChoice
from ..report.document import count


def sample_facts(sample: Sample, errors: ErrorChoice) -> list[tuple[str, str]]:
    """Describe any weights, survey design and absorbed effects."""
    effects = ", ".join(f"{x.name} ({len(x.labels):,})" for x in sample.absorbed)
    facts = [("Absorbed", effects)] * bool(effects)
    if errors.sampling is not None:
        return [
            ("Design", errors.sampling.describe()),
            ("Design df", count(errors.sampling.df)),
            *facts,
        ]
    return [("Row weights", sample.reader.weighting)] * bool(sample.reader.weighting) + facts


def table_facts(sample: Sample, errors: ErrorChoice) -> dict[str, float | str]:
    """Give the same, for the foot of a table of models."""
    return {
        "N": sample.count.nobs or "",
        "Standard errors": errors.describe(sample),
        "Weighting": sample.reader.weighting,
        "Survey design": errors.sampling.describe() if errors.sampling else "",
        "Absorbed effects": ", ".join(effect.name for effect in sample.absorbed),
    }


def renamed(frame: pd.DataFrame, xname: Sequence[str] | Mapping[str, str] | None) -> pd.DataFrame:
    """Apply ``xname``: a name for every row, or a mapping of some."""
    if xname is None:
        return frame
    if isinstance(xname, Mapping):
        check_names(xname, list(frame.index), "xname", "row")
        return frame.rename(xname)
    if isinstance(xname, str) or len(xname) != len(frame):
        raise DataError(
            f"xname must list {len(frame)} names, one for each of {listing(frame.index)}."
        )
    return frame.set_axis(list(xname))

"""What every summary, and every table of models, says of the rows and the errors."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ..arrays import Label
from ..design.terms import Design
from ..errors import DataError, check_names, listing
from ..inference.cov_types import CovSpec
from ..passes.sample import Sample
from ..report.document import count


def sample_facts(sample: Sample, cov_spec: CovSpec) -> list[tuple[str, str]]:
    """Describe any weights, survey design and absorbed effects."""
    facts = []
    if cov_spec.sampling is not None:
        facts += [
            ("Design", cov_spec.sampling.describe()),
            ("Design df", count(cov_spec.sampling.df)),
        ]
    elif sample.reader.weighting:
        facts.append(("Row weights", sample.reader.weighting))
    if sample.absorbed:
        effects = ", ".join(f"{x.name} ({len(x.labels):,})" for x in sample.absorbed)
        facts.append(("Absorbed", effects))
    return facts


def table_facts(sample: Sample, cov_spec: CovSpec) -> dict[str, float | str]:
    """Give the same, for the foot of a table of models."""
    return {
        "N": sample.count.nobs or "",
        "Standard errors": cov_spec.describe(sample),
        "Weighting": sample.reader.weighting,
        "Survey design": cov_spec.sampling.describe() if cov_spec.sampling else "",
        "Absorbed effects": ", ".join(effect.name for effect in sample.absorbed),
    }


def factor_levels(design: Design) -> dict[str, Sequence[Label]]:
    """Give each factor's levels, from which a table of models reads the reference categories."""
    factors: dict[str, Sequence[Label]] = {}
    for variable in design.variables:
        factors[f"{variable.prefix}::" if variable.prefix else variable.factor.name] = (
            variable.levels
        )
    # A path leaves out the codes that are no periods, such as one for "never treated".
    on_paths = {(path.variable, level) for path in design.level_paths for level in path.levels}
    for name in {name for name, _ in on_paths}:
        factors[f"{name}::"] = [x for x in factors[f"{name}::"] if (name, x) in on_paths]
    return factors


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

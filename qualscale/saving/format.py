"""The file format: the fields of each record, and how those of older formats become them.

Classes bind to these records with ``@saved``, and may be renamed or moved freely. To change a
record, raise ``FORMAT`` and add a migration. The attributes of patsy's spline transforms, which a
"transform" holds, are part of the format too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

FORMAT = 4

_MODEL = "sample scatter sampling formula array_columns"
_INDEX = f"{_MODEL} indicators from_matrix has_means everyone"
_INDEX_RESULTS = "model recipe weighting errors kept"

RECORDS = {
    # The rows
    "column": "values kind labels gaps finite untidied",
    "chunk": "columns index",
    "frame": "chunk",
    "reader": "variables missing counts weights clusters replicates combined whole",
    "row-count": "nobs rows dropped gaps weight weight_norm singletons",
    # The design
    "factor": "name columns code namespace row_by_row inputs categories",
    "standardized": "scatter rescale",
    "transform": "kind attributes",
    "variable": "factor levels origin portable counts monotone reference prefix",
    "product": "variables contrasts kept",
    "term": "name names products",
    "design": "variables terms tabulate dropped notes empty",
    "response": "variable order dtype free",
    "grouping": "factors labels",
    "sample": "design response reader count source absorbed fingerprint nested labels cluster_term",
    # The moments
    "scatter": "counts origin offsets within metric effects",
    "effects": "coefficients components rank slack",
    "fingerprint": "probe expected",
    "moments": "scatter names response count",
    # The errors
    "survey": "weights strata psu fpc lonely replicates method rho scale rscales combined df",
    "sampling": "survey strata sizes fractions df inflation",
    "errors": "kind reps seed sampling",
    "covariance": "matrix units reps failed",
    "kept": "statistics",
    "equation": "design fingerprint scatter endogenous instruments outcomes",
    # GroupScale
    "groupscale": _MODEL,
    "estimator": "method pair scores maxiter tol free regressors source",
    "monotone-term": "start stop direction",
    "scale": "kind low high chosen",
    "estimate": "estimator scale scores history converged pools flat",
    "joint-pass": "covariance centred no_relation bias",
    "lender": "sample scatter estimate errors kept",
    "groupscale-results": "model estimate errors kept lender independent",
    "instrumented": "reduced_form equation formula",
    "instrumented-results": "model reduced_form kept",
    # The indices
    "lscale": _INDEX,
    "ogi": _INDEX,
    "summary-index": _INDEX,
    "indicators": "names levels directions importance pillars",
    "curve": "x shares y",
    "standardizer": "means units curves",
    "recipe": (
        "method pairwise robust standardize quantify bins shrinkage solver seed normalize given"
    ),
    "weighting": (
        "standardize correlations weights shrinkage repaired error rescued flagged distances "
        "spreads is_standard"
    ),
    "lscale-results": _INDEX_RESULTS,
    "ogi-results": _INDEX_RESULTS,
    "summary-index-results": _INDEX_RESULTS,
    "index-regression": "sample equation errors kept index formula",
}


@dataclass
class Record:
    """A tag and its fields, as a file has them."""

    tag: str
    fields: dict[str, Any]

    def __getitem__(self, field: str) -> Any:
        return self.fields[field]


_NEW_TAGS_OF_2 = {"census": "row-count", "piece": "product", "index-fit": "weighting"}
_NEW_FIELDS_OF_2: dict[str, dict[str, object]] = {
    "column": {"untidied": None},
    "reader": {"replicates": ()},
    "row-count": {"singletons": 0},
    "variable": {"counts": (), "monotone": None},
    "response": {"free": ()},
    "sample": {"absorbed": (), "fingerprint": None, "nested": False},
    "scatter": {"metric": None, "effects": None},
    "errors": {"sampling": None},
    "estimator": {"free": (), "regressors": ()},
    "scale": {"chosen": False},
    "estimate": {"flat": None},
    "indicators": {"pillars": ()},
    "weighting": {"spreads": None},
    **{tag: {"sampling": None} for tag in ("groupscale", "lscale", "ogi")},
}


def _to_format_2(old: Record) -> Record:
    tag = _NEW_TAGS_OF_2.get(old.tag, old.tag)
    new = old.fields | _NEW_FIELDS_OF_2.get(tag, {})
    if tag == "reader":
        new["clusters"] = () if old["clusters"] is None else (old["clusters"],)
    elif tag == "factor":  # its coefficients were fitted on tidied labels, so it keeps to them
        inputs = "tidied" if old["declared"] else "floats"
        new |= {"code": old["code"] or "", "inputs": inputs, "categories": {}}
    elif tag == "variable":
        origin = np.zeros(1) if old["origin"] is None else old["origin"]
        new |= {"levels": old["levels"] or (), "origin": origin}
    elif tag == "term":
        new["products"] = old["pieces"]
    elif tag == "response":
        new["order"] = "declared" if old["ordered"] else "codes"
    elif tag == "sample":
        new["count"] = old["census"]
    elif tag == "indicators":
        new["levels"] = tuple(levels or () for levels in old["levels"])
    elif tag == "groupscale-results":
        new["kept"] = migrated(_kept_in_format_1(old), 2)
    elif tag in ("lscale-results", "ogi-results"):
        kept = {"covariance": old["covariance"], "derived": None, "complete": None}
        new |= {"weighting": old["fit"], "kept": migrated(Record("index-kept", kept), 2)}
    return Record(tag, new)


def _kept_in_format_1(results: Record) -> Record:
    """Drop the two statistics that format 2 corrects, if the rows can give them anew."""
    has_rows = results["model"]["sample"]["source"] is not None
    pooled = results["estimate"]["pools"] is not None
    fields = {
        "joint": None if has_rows and pooled else results["joint"],
        "group_squares": results["group_squares"],
        "no_relation": None if has_rows else results["sandwich_test"],
    }
    return Record("groupscale-kept", fields | {"spacing": None, "bias": None})


_NEW_FIELDS_OF_3: dict[str, dict[str, object]] = {
    "reader": {"combined": True},
    "survey": {"combined": True, "df": None},
    "sampling": {"inflation": 1.0},
    "variable": {"reference": None, "prefix": ""},
    "product": {"kept": None},
    "design": {"dropped": (), "notes": ()},
    "effects": {"rank": None, "slack": ()},
}


def _to_format_3(old: Record) -> Record:
    if old.tag in ("groupscale-kept", "index-kept"):
        return _kept_by_name(old)
    return Record(old.tag, old.fields | _NEW_FIELDS_OF_3.get(old.tag, {}))


def _kept_by_name(old: Record) -> Record:
    """Format 2 had a field for each statistic, which was None until it was computed."""
    statistics = {name: value for name, value in old.fields.items() if value is not None}
    if "joint" in statistics:
        fields = {"covariance": old["joint"], "centred": None, "no_relation": None, "bias": None}
        statistics["joint"] = Record("joint-pass", fields)
    if "derived" in statistics:
        statistics["derived"] = old["covariance"], old["derived"]
    return Record("kept", {"statistics": statistics})


_NEW_FIELDS_OF_4: dict[str, dict[str, object]] = {
    "design": {"empty": ()},
    "sample": {"labels": (), "cluster_term": ()},
    "estimator": {"source": ""},
    "lscale": {"everyone": None},
    "ogi": {"everyone": None},
    "recipe": {"normalize": None, "given": ()},
    "weighting": {"is_standard": False},
    "groupscale-results": {"lender": None, "independent": False},
}


def _to_format_4(old: Record) -> Record:
    return Record(old.tag, old.fields | _NEW_FIELDS_OF_4.get(old.tag, {}))


_MIGRATIONS: dict[int, Callable[[Record], Record]] = {
    1: _to_format_2,
    2: _to_format_3,
    3: _to_format_4,
}


def migrated(record: Record, version: int) -> Record:
    """Bring a record, whose own records are current already, to the current format."""
    for older in range(version, FORMAT):
        record = _MIGRATIONS[older](record)
    return record

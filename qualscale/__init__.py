"""Scaling of qualitative and multivariate data, with R-style formulas."""

from . import datasets
from . import old_pickles as _old_pickles  # noqa: F401 - it registers their modules' names
from .base.moments import Moments
from .errors import DataError, QualscaleWarning
from .groupscale import GroupScale, GroupScaleResults
from .indices import (
    OGI,
    LScale,
    LScaleResults,
    OGIResults,
    SummaryIndex,
    SummaryIndexResults,
    biunit,
    compare_indices,
)
from .inference.survey import Survey
from .pooling import pool
from .report.coefplot import coefplot
from .report.models import table
from .rows.files import read_data
from .saving.files import load
from .saving.values import restore as _restore  # noqa: F401 - saved files call it by this name

__version__ = "0.4.0"

__all__ = [
    "OGI",
    "DataError",
    "GroupScale",
    "GroupScaleResults",
    "LScale",
    "LScaleResults",
    "Moments",
    "OGIResults",
    "QualscaleWarning",
    "SummaryIndex",
    "SummaryIndexResults",
    "Survey",
    "__version__",
    "biunit",
    "coefplot",
    "compare_indices",
    "datasets",
    "load",
    "pool",
    "read_data",
    "table",
]

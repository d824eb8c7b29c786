"""Scaling of qualitative and multivariate data, with R-style formulas."""

from . import datasets
from .core.errors import DataError, QualscaleWarning
from .core.moments import Moments
from .core.saving import load
from .core.saving import restore as _restore  # noqa: F401 - saved files call it by this name
from .groupscale import GroupScale, GroupScaleResults
from .indices import OGI, LScale, LScaleResults, OGIResults, biunit, compare_indices

__version__ = "0.1.0"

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
    "__version__",
    "biunit",
    "compare_indices",
    "datasets",
    "load",
]

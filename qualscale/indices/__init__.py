"""Indices whose weights come from the data (Blankmeyer 1996; Sei 2015)."""

from .biunit_form import biunit, kernel_weights, matern
from .comparison import compare_indices
from .lscale import LScale, LScaleResults
from .ogi import OGI, OGIResults
from .summary_index import SummaryIndex, SummaryIndexResults

__all__ = [
    "OGI",
    "LScale",
    "LScaleResults",
    "OGIResults",
    "SummaryIndex",
    "SummaryIndexResults",
    "biunit",
    "compare_indices",
    "kernel_weights",
    "matern",
]

"""Sample surveys: the design that the user declares, and what the data say of it."""

from .declaration import Survey
from .sampling import Sampling, open_rows, surveyed

__all__ = ["Sampling", "Survey", "open_rows", "surveyed"]

"""Sample surveys: the design that the user declares, and what the data say of it."""

from .attaching import open_rows, surveyed
from .declaration import Survey
from .sampling import Sampling

__all__ = ["Sampling", "Survey", "open_rows", "surveyed"]

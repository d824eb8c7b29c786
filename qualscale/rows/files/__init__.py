"""``read_data``. Libraries parse the files; this package decides only what they cannot."""

from .reading import read_data

__all__ = ["read_data"]

"""Regression on a categorical response whose scores are estimated (Rubinfeld 1982)."""

from .model import GroupScale
from .results import GroupScaleResults

__all__ = ["GroupScale", "GroupScaleResults"]

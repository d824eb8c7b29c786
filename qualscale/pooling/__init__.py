"""Fits of one model to several imputed data sets, combined by Rubin's rules."""

from .combining import pool

__all__ = ["pool"]

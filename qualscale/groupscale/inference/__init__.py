"""Errors and tests that allow for the estimated scores."""

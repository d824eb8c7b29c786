"""Errors of the weights, and tests of weights and of units."""

"""Blocks of numbers and their sums. Arrays only."""

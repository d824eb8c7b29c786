"""Passes over the rows: the first, which makes a sample, and the jobs of all later ones."""

"""Sandwiches, clusters, survey designs and resampling. Knows no method."""

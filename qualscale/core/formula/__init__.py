"""The formula language. This is the only part of the package that imports patsy."""

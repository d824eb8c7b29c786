"""The formula language: from text to factors that can be computed on any rows."""

"""The regression of an index on a treatment, or on any other columns of its frame."""

"""Linear regression, with or without instruments, of an outcome whose scale was estimated."""

"""Sources of rows, their columns and labels, and the diagnosis of misread input."""

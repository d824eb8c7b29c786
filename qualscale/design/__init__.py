"""From a formula and a first scan of the rows to blocks of numbers."""

"""GroupScale with instruments: two-stage least squares on the scores of the reduced form."""

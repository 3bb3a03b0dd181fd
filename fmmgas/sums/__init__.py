"""Fast sums of the Green function and of plane waves."""

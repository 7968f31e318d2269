"""A vine whose pairs are any of the two-column fits."""

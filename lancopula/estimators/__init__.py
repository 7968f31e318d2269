"""From a ranked sample to a fitted copula."""

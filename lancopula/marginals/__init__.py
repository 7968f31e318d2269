"""Each column's own distribution, with any regression on covariates."""

"""A copula that follows covariates: a regression for its place along a path of copulas."""

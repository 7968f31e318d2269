"""A copula that follows covariates: a regression along a path of copulas."""

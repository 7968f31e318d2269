"""Marginals fitted by maximum likelihood, whose parameters may follow covariates."""

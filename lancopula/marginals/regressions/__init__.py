"""Parametric distributions whose parameters follow covariates, or that meet censored rows."""

"""Parametric copulas, by name."""

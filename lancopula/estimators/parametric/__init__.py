"""Fitting a family's parameters."""

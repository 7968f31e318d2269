"""Rows that are overlapping rectangles: censored values, and counts under covariates."""

"""Numerics, argument checks, errors and shared types."""

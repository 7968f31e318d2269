"""Copulas built from copulas."""

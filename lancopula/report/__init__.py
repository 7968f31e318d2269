"""Summaries, tables and diagnostic figures."""

"""Standard errors, the bootstrap and tests."""

"""Model files: an explicit codec, which trusts nothing that it reads."""

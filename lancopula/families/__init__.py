"""The Lancaster families of the paper, and their registry."""

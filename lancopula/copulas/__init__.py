"""The interface that every copula shares, and its general constructions."""

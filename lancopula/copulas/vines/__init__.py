"""Regular vines: a copula in many variables, built from pairs (Bedford and Cooke, 2002)."""

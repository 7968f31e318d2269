"""The joint distribution of a copula and its marginals, and every answer in the data's units."""

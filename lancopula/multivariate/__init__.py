"""Lancaster copulas in more than two variables."""

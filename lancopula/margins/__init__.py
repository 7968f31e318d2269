"""Reference distributions with their orthonormal polynomials."""

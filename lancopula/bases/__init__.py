"""Reference margins and their polynomials. Inside the code they are called bases."""

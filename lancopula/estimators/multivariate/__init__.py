"""The series in many variables: its terms, its coordinates and its repair."""

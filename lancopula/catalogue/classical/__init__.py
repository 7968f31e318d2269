"""The classical families, with vinecopulib's parameters and rotations."""

"""From frames and formulas to ranked samples."""

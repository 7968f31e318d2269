"""Probabilities, draws and predictions in the data's units, once for every model."""

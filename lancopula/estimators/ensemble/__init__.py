"""maxent, the classical families and a kernel estimate, averaged."""

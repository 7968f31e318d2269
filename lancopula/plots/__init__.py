"""Drawing from arrays and labels alone."""

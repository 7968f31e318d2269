"""The distribution of each column, behind one interface: `Marginal`."""

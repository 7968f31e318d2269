"""Tables of text, and their renderings."""

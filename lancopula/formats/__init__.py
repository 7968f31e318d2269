"""Tables as text, HTML, LaTeX and CSV; and values as JSON."""

"""Writing tables as plain text, CSV, Markdown and LaTeX."""

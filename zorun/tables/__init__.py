"""Writing tables as plain text, CSV, Markdown and LaTeX.

`formats.py` turns a DataFrame into each of these formats, and `latex.py` translates Unicode text into LaTeX.
"""

"""Writing tables as plain text, CSV, Markdown and LaTeX.

`terminal.py` makes the text, so that it fits a width. `formats.py` makes the other formats, and `latex.py` translates
Unicode text into LaTeX.
"""

"""`zorun report`: the HTML page and the table of verdicts for a results folder.

`sections.py` reads the experiments and judges their claims, and `files.py` writes the files. The Jinja template
`page.html` lays the page out, with the functions of `page.py`.
"""

"""`zorun report`: the HTML page and the table of verdicts for a results folder.

`files.py` reads the experiments, judges their claims and writes the files. `page.py` prepares what the page shows, and
the Jinja template `page.html` lays it out.
"""

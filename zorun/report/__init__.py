"""`zorun report`: the HTML page and the table of verdicts for a results folder."""

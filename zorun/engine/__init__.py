"""Computing one run: a method on a problem, from one seed."""

"""Code from outside zorun: importing it as Python would, and telling one version of it from another."""

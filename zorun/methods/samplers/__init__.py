"""Samplers, which draw the rows of each minibatch."""

"""Samplers, which draw the rows of each minibatch."""

from zorun.methods.samplers.uniform import Replace, Reshuffle, Uniform, UniformSampler

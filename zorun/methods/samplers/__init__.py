"""Samplers, which draw the rows of each minibatch."""

from zorun.methods.samplers.uniform import Replace, Reshuffle, Uniform, UniformSampler

__all__ = ["Replace", "Reshuffle", "Uniform", "UniformSampler"]

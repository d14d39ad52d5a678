# zorun grid-search polyak.yaml --run
# The Polyak step is meant for models that can fit every row, so the classes are separable and there is no penalty.
title: The Polyak step on logistic regression with separable data
dataset: {name: synthetic, n: 1000, d: 100, task: classification, noise: 0}
problem: {name: logistic, scale: 1, l2: 0}
method: [{target: "polyak.py:SPS"}, sgd, adam]
tau: 50
x0: zeros
budget: {epochs: 50}
gap: false
plot:
  - {yscale: log, band: quartiles}
  - {y: step_size, yscale: log, band: quartiles, curves: SPS, name: step-size}

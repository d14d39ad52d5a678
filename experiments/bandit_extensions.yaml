# Section 4.2 of Salehi, Celis and Thiran, "Stochastic Optimization with Bandit Sampling" (arXiv:1708.02544).
title: Bandit sampling with S2GD and SQN, w8a
dataset: w8a
problem: {name: logistic, scale: 1, l1: 1e-4, l2: 0, intercept: false}
method:
  - {name: s2gd, alpha: 1}
  - {name: sqn, alpha: 1e-4}
# The theorem's δ, and 100 times that.
sampling: [replace, bandit, {name: bandit, delta_scale: 100}]
tau: 1
x0: zeros
seeds: 100
budget: {epochs: 30}
plot: {y: gap, split: method, colour: curve, yscale: log}
assumed:
  - The data set w8a, x₀ = 0, l1 = 1e-4, no intercept, 30 epochs and 100 seeds.
  - The options of S2GD and SQN are zorun's defaults.
  - The paper's δ is unknown. `bandit` has the theorem's, and the claims are judged on it. `delta_scale = 100` stands for a tuned δ.
profiles:
  quick: {seeds: 3}
gallery:
  work: Bandit sampling (Salehi, Celis and Thiran, 2017)
  figure: Section 4.2
  order: 307
  shows: S2GD and SQN, which the paper has 10 and 13.6 times closer to f* with the bandit.

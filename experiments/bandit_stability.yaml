# Figure 3 of Salehi, Celis and Thiran, "Stochastic Optimization with Bandit Sampling" (arXiv:1708.02544).
title: Stability at large step sizes, w8a
dataset: w8a
problem: {name: logistic, scale: 1, l1: 1e-4, l2: 0, intercept: false}
method: [sgd, {name: svrg, label: Prox-SVRG, inner: n}, saga]
# The theorem's δ, and 100 times that.
sampling: [replace, importance, bandit, {name: bandit, delta_scale: 100}]
tau: 1
alpha: [0.1, 0.2, 0.5, 1, 2, 5, 10]
x0: zeros
seeds: 50
budget: {epochs: 60}
checkpoints: 10
plot: {x: alpha, split: method, colour: curve, xscale: log, yscale: log}
assumed:
  - x₀ = 0, l1 = 1e-4, no intercept, stages of n steps, α from 0.1 to 10, 60 epochs and 50 seeds.
  - The paper's δ is unknown. `bandit` has the theorem's, and the claims are judged on it. `delta_scale = 100` stands for a tuned δ.
profiles:
  quick: {seeds: 4, budget: {epochs: 20}}
gallery:
  work: Bandit sampling (Salehi, Celis and Thiran, 2017)
  figure: Figure 3
  order: 306
  shows: The final objective against the step size, where the paper finds the bandit stable for longest.

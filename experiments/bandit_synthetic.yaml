# Figure 1 of Salehi, Celis and Thiran, "Stochastic Optimization with Bandit Sampling" (arXiv:1708.02544).
title: Bandit sampling on synthetic least squares
dataset: {name: synthetic, n: 101, d: 5, ratio: [3.7, 10, 20, 40, 60, 83.9]}  # L_max/L_mean
problem: {name: ridge, l2: 0}
method: sgd
sampling: [replace, importance, bandit]
tau: 1
alpha: 4e-3
x0: zeros
seeds: 200
budget: {iterations: 3000}
checkpoints: 10
plot: {x: ratio, y: [gap, effective_variance], yscale: log}
assumed:
  - x₀ = 0, α = 4e-3, 3000 steps and 200 seeds.
  - The features' means are from N(0, 1) and their variances from U(0.5, 1.5). The ratios between the two ends are ours.
  - The bandit's δ is the theorem's, as derived from the outline of its proof.
gallery:
  work: Bandit sampling (Salehi, Celis and Thiran, 2017)
  figure: Figure 1
  order: 301
  shows: Three samplers as one row grows longer, where the paper has the bandit best throughout.

# Theorem 2 and Remarks 2 and 3 of Salehi, Celis and Thiran (arXiv:1708.02544).
title: Bandit samplers against the best fixed distribution, on logistic regression
dataset: {name: synthetic, task: classification, n: 101, d: 5, noise: 0}
problem: {name: logistic, scale: 1, l2: 1e-5, intercept: true}
method:
  # A bandit that never learns, and so can log the same ratio.
  - {name: sgd, label: uniform, sampling: {name: bandit, hindsight: true, delta_scale: 0}}
  - {name: sgd, label: MABS, sampling: {name: bandit, hindsight: true}}
  - {name: sgd, label: MABS2, sampling: {name: bandit-is, hindsight: true}}
  - {name: sgd, label: MABS with resets, sampling: {name: bandit, hindsight: true, reset: 200000}}
tau: 1
alpha: 0.5
x0: zeros
seeds: 10
budget: {iterations: 2e6}
checkpoints: 500
gap: false
plot: {y: variance_ratio}
assumed:
  - All the settings, since the paper has no experiment on these. The loss is logistic because the theorem needs bounded gradients.
  - The classes are separable, so that a few rows carry the gradient and uniform sampling misses the factor of 3.
  - The sums of the theorem run over every 4000th step.
  - MABS2, and each δ, are derived from the outline of the proofs.
gallery:
  work: Bandit sampling (Salehi, Celis and Thiran, 2017)
  figure: Theorem 2, Remarks 2 and 3
  order: 309
  shows: Each bandit's variance over that of the best fixed distribution, which the theorem bounds by 3 in the long run.

# Section 4.4 of Salehi, Celis and Thiran, "Stochastic Optimization with Bandit Sampling" (arXiv:1708.02544).
title: The cost of bandit sampling on wide data
dataset: {name: synthetic, task: classification, n: 2000, d: 4000}
problem: {name: logistic, scale: 1, l1: 1e-4, l2: 0, intercept: false}
method: sgd
sampling: [replace, bandit, importance]
tau: 1
alpha: 1e-3
x0: zeros
seeds: 10
budget: {epochs: 20}
checkpoints: 10
gap: false
plot: {y: seconds}
assumed:
  - All the settings. The result is a time, so it varies with the machine and its load.
  - The time leaves out working out the Lᵢ, which takes us one pass over the rows. The paper blames that for the cost of importance sampling.
gallery:
  work: Bandit sampling (Salehi, Celis and Thiran, 2017)
  figure: Section 4.4
  order: 308
  shows: The samplers' time on wide data, where the paper has the bandit add 10% and importance sampling 40%.

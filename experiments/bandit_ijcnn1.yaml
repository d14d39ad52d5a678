# Figure 2 of Salehi, Celis and Thiran, "Stochastic Optimization with Bandit Sampling" (arXiv:1708.02544).
title: Bandit sampling on ℓ₁ logistic regression, ijcnn1
dataset: ijcnn1
problem: {name: logistic, scale: 1, l1: 1e-4, l2: 0, intercept: false}
method:
  - {name: sgd, alpha: 1}
  - {name: svrg, label: Prox-SVRG, alpha: 2, inner: n}
  - {name: saga, alpha: 1}
# The theorem's δ, and 100 times that.
sampling: [replace, importance, bandit, {name: bandit, delta_scale: 100}]
tau: 1
x0: zeros
seeds: 100
budget: {epochs: 30}
plot: {y: gap, split: method, colour: curve, yscale: log}
assumed:
  - x₀ = 0, l1 = 1e-4, no intercept, stages of n steps, 30 epochs and 100 seeds.
  - The paper's δ is unknown. `bandit` has the theorem's, and the claims are judged on it. `delta_scale = 100` stands for a tuned δ.
profiles:
  quick: {seeds: 10}
gallery:
  work: Bandit sampling (Salehi, Celis and Thiran, 2017)
  figure: Figure 2, ijcnn1
  order: 304
  shows: The same on rows of more even length.

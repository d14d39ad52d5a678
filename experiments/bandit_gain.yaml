# Figures 2c and 2f of Salehi, Celis and Thiran (arXiv:1708.02544) in one experiment, to set one data set against the other.
title: What bandit sampling gains SAGA on two data sets
dataset: [ijcnn1, w8a]
problem: {name: logistic, scale: 1, l1: 1e-4, l2: 0, intercept: false}
method: saga
sampling: [replace, bandit]
tau: 1
alpha: 1
x0: zeros
seeds: 10
budget: {epochs: 30}
plot: {y: gap, split: dataset, yscale: log}
assumed:
  - All that bandit_w8a assumes.
gallery:
  work: Bandit sampling (Salehi, Celis and Thiran, 2017)
  figure: Figures 2c and 2f
  order: 305
  shows: SAGA on both data sets, where the paper finds the larger gain on w8a.

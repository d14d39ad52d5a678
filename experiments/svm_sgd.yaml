# Figure 4 of T. K. Huynh's report on online convex optimisation.
title: SGD on an SVM, MNIST 0 against the rest
dataset: {name: mnist, positive: 0}
problem: {name: svm, l2: 1/3, radius: [none, 100]}
method: sgd
schedule: [strongly-convex, inverse-sqrt]
alpha: 1
sampling: replace
average: true
tau: 1
x0: zeros
seeds: 10
budget: {iterations: 10000}
checkpoints: 100
plot: {y: test_error, split: none, xscale: log, yscale: log}
assumed:
  - The report shows single runs. These are means of 10 seeds.
gallery:
  work: Online convex optimisation (Huynh)
  figure: Figure 4
  order: 203
  shows: SGD with two step sizes, with and without the projection.

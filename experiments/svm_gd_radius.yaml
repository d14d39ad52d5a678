# Figures 2 and 3 of T. K. Huynh's report on online convex optimisation.
title: Projected gradient descent on an SVM, MNIST 0 against the rest
dataset: {name: mnist, positive: 0}
problem: {name: svm, l2: 1/3, radius: [0.01, 0.1, 1, 10, 100, 1000, 10000, none]}
method: gd
schedule: strongly-convex
alpha: 1
x0: zeros
seeds: 1  # nothing here is random
budget: {iterations: 100}
plot: {y: test_error, yscale: log}
gallery:
  work: Online convex optimisation (Huynh)
  figure: Figures 2 and 3
  order: 202
  shows: Projected gradient descent, which the report finds stuck when the radius is small.

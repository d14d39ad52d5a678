# Figure 1 of T. K. Huynh's report on online convex optimisation.
title: Gradient descent on an SVM, MNIST 0 against the rest
dataset: {name: mnist, positive: 0}
problem: {name: svm, l2: [0.001, 0.01, 0.1, 0.2, 1/3, 0.5, 1]}
method: gd
schedule: strongly-convex
alpha: 1
x0: zeros
seeds: 1  # nothing here is random
budget: {iterations: 100}
plot: {y: test_error, yscale: log}
gallery:
  work: Online convex optimisation (Huynh)
  figure: Figure 1
  order: 201
  shows: Gradient descent for each λ, where the report finds the smaller ones better.

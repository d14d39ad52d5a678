# Figure 7 of T. K. Huynh's report on online convex optimisation.
title: Exploration methods on an SVM, MNIST 0 against the rest
dataset: {name: mnist, positive: 0}
problem: {name: svm, radius: [1, 100]}
method: [sreg, sbeg]
schedule: inverse-sqrt
alpha: 1/sqrt(d)
sampling: replace
average: true
tau: 1
x0: zeros
seeds: 10
budget: {iterations: 10000}
checkpoints: 100
plot: {y: test_error, split: radius}
assumed:
  - The report shows single runs. These are means of 10 seeds.
  - The report does not state its radius for this figure. It used 1; 100 is that of its other figures.
gallery:
  work: Online convex optimisation (Huynh)
  figure: Figure 7
  order: 206
  shows: Two methods that see one coordinate a step, which the report finds stuck at a constant guess.

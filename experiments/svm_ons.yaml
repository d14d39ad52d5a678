# Figure 6 of T. K. Huynh's report on online convex optimisation.
title: The online Newton step on an SVM, MNIST 0 against the rest
dataset: {name: mnist, positive: 0}
problem: {name: svm, radius: 100}
method:
  - {name: sgd, label: projected SGD, schedule: strongly-convex, problem: {l2: 1/3}}
  - {name: smd, schedule: inverse-sqrt}
  - {name: ons, gamma: 1/8, problem: {l2: 1/3}}
alpha: 1
sampling: replace
average: true
tau: 1
x0: zeros
seeds: 10
budget: {iterations: 10000}
checkpoints: 100
plot: {y: test_error, xscale: log, yscale: log}
assumed:
  - The report shows single runs. These are means of 10 seeds.
gallery:
  work: Online convex optimisation (Huynh)
  figure: Figure 6
  order: 205
  shows: The online Newton step, which the report finds no better than cheaper methods.

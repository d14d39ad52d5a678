# Figure 8 of T. K. Huynh's report on online convex optimisation.
title: Prox-SVRG on an SVM, MNIST 0 against the rest
dataset: {name: mnist, positive: 0}
problem: {name: svm, radius: 100}
method:
  - {name: svrg, label: Prox-SVRG, inner: 140, alpha: 0.01, average: false, budget: {iterations: 9800}}
  - name: gd
    label: projected GD
    schedule: strongly-convex
    problem: {l2: 1/3}
    average: false
    budget: {iterations: 100}
  - {name: sgd, label: projected SGD, schedule: strongly-convex, problem: {l2: 1/3}}
  - {name: smd, schedule: inverse-sqrt}
  - {name: seg, schedule: inverse-sqrt}
  - adagrad
alpha: 1
sampling: replace
average: true
tau: 1
x0: zeros
seeds: 10
budget: {iterations: 10000}
checkpoints: 100
plot:
  - {y: test_error, xscale: log, yscale: log}
  # The snapshots cost 4.2 million gradients, which a count of iterations hides.
  - {x: gradients, y: test_error, xscale: log, yscale: log, name: by-gradients}
assumed:
  - The report shows single runs. These are means of 10 seeds.
  - Prox-SVRG and GD show their current iterate; the others show the mean of their iterates.
gallery:
  work: Online convex optimisation (Huynh)
  figure: Figure 8
  order: 207
  shows: Prox-SVRG against the earlier methods, where the report has it ahead.

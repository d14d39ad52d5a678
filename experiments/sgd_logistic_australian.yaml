# MiSTP beside SGD, from the same start and on the same minibatches: the MiSTP preprint's Figures 3, 4 and 7 to 10.
title: MiSTP and SGD on logistic regression, australian
dataset: australian
problem: logistic
method:
  - {name: mistp, alpha: 0.1}
  - {name: sgd, alpha: {1: 0.1, 10: 1, 50: 1, 100: 1, 500: 1, n: 1}}
sampling: replace
tau: [1, 10, 50, 100, 500, n]
seeds: 10
budget: {iterations: 200}
plot:
  - {x: iteration, split: tau, yscale: log}
  - {x: iteration, y: batch_objective, split: tau, yscale: log, name: on-the-minibatch}
assumed:
  - The values of τ, and the 200 iterations.
  - The step sizes are those that `zorun grid-search` finds.
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: The preprint's Figures 4 and 9, australian
  order: 113
  shows: MiSTP beside SGD on the same minibatches, where the paper finds it competitive.

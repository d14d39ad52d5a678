# MiSTP beside SGD, from the same start and on the same minibatches: the MiSTP preprint's Figures 3, 4 and 7 to 10.
title: MiSTP and SGD on ridge regression, a1a
dataset: a1a
problem: ridge
method:
  - {name: mistp, alpha: 0.01}
  - {name: sgd, alpha: {1: 0.01, 10: 0.1, 50: 0.1, 100: 0.1, 500: 0.1, n: 0.1}}
sampling: replace
tau: [1, 10, 50, 100, 500, n]
seeds: 10
budget: {iterations: 2000}
plot:
  - {x: iteration, split: tau, yscale: log}
  - {x: iteration, y: batch_objective, split: tau, yscale: log, name: on-the-minibatch}
assumed:
  - The values of τ, and the 2000 iterations.
  - The step sizes are those that `zorun grid-search` finds.
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: The preprint's Figures 3 and 7, a1a
  order: 112
  shows: MiSTP beside SGD on the same minibatches, where the paper finds it slower.

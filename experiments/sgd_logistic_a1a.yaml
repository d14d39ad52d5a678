# MiSTP beside SGD, from the same start and on the same minibatches: the MiSTP preprint's Figures 3, 4 and 7 to 10.
title: MiSTP and SGD on logistic regression, a1a
dataset: a1a
problem: logistic
method:
  - {name: mistp, alpha: 0.01}
  - {name: sgd, alpha: {1: 0.1, 10: 1, 50: 1, 100: 1, 500: 1, n: 1}}
sampling: replace
tau: [1, 10, 50, 100, 500, n]
seeds: 10
budget: {iterations: 2000}
plot:
  - {x: iteration, split: tau, yscale: log}
  - {x: iteration, y: batch_objective, split: tau, yscale: log, name: on-the-minibatch}
assumed:
  - The values of τ other than 100.
  - At τ = 100 both step sizes are the paper's. The others are those that `zorun grid-search` finds.
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: The preprint's Figures 4 and 10, a1a
  order: 114
  shows: MiSTP beside SGD on the same minibatches, where the paper finds it slower.

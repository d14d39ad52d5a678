# MiSTP beside SGD, from the same start and on the same minibatches: the MiSTP preprint's Figures 3, 4 and 7 to 10.
title: MiSTP and SGD on ridge regression, abalone
dataset: abalone
problem: ridge
method:
  - {name: mistp, alpha: 1}
  - {name: sgd, alpha: {1: 0.1, 10: 0.1, 50: 1, 100: 1, 500: 1, n: 1}}
sampling: replace
tau: [1, 10, 50, 100, 500, n]
seeds: 10
budget: {iterations: 30}
plot:
  - {x: iteration, split: tau, yscale: log}
  - {x: iteration, y: batch_objective, split: tau, yscale: log, name: on-the-minibatch}
assumed:
  - The values of τ other than 100.
  - At τ = 100 both step sizes are the paper's. The others are those that `zorun grid-search` finds.
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: The preprint's Figures 3 and 8, abalone
  order: 111
  shows: MiSTP beside SGD on the same minibatches, where the paper finds it competitive.

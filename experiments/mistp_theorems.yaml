# Theorems 1 and 2 of the MiSTP paper, each at the step size and for the iterations that `zorun bounds` gives.
# Their condition on the minibatch holds only at τ = n.
title: MiSTP at the step sizes of its theorems, on ridge regression
problem: ridge
method:
  - {name: mistp, directions: sphere, label: "Theorem 1, ε = 1", dataset: [abalone], alpha: 0.09964, budget: {iterations: 3578}}
  - {name: mistp, directions: sphere, label: "Theorem 1, ε = 10", dataset: [synthetic], alpha: 0.5407, budget: {iterations: 1042}}
  - {name: mistp, directions: sphere, label: "Theorem 2, ε = 10", dataset: [synthetic], alpha: 0.008321, budget: {iterations: 126000}}
tau: n
x0: zeros
seeds: 10
checkpoints: 1000
plot: {y: [gradient_norm, gap], split: none, xscale: log, yscale: log}
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: Theorems 1 and 2
  order: 110
  shows: Each curve ends where its theorem promises a gradient norm, or a gap, of at most ε.

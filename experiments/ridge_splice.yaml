# Figure 1 of the MiSTP paper (Boucherouite, Malinovsky, Richtárik and Bergou, AAAI 2024).
title: MiSTP on ridge regression, splice
dataset: splice
problem: ridge
method: mistp
sampling: reshuffle
tau: [n, 500, 100, 50, 10, 1]
alpha: {n: 0.1, 500: 0.1, 100: 0.01, 50: 0.01, 10: 0.01, 1: 0.001}
seeds: 10
budget: {epochs: 400}
claim_seeds: 100
plot: {seeds: 10}
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: Figure 1, splice
  order: 102
  shows: MiSTP with each minibatch size, of which the paper finds 1 the best.

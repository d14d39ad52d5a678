# Figure 1 of the MiSTP paper (Boucherouite, Malinovsky, Richtárik and Bergou, AAAI 2024).
title: MiSTP on ridge regression, abalone
dataset: abalone
problem: ridge
method: mistp
sampling: reshuffle
tau: [n, 1000, 500, 50, 10, 1]
alpha: {n: 1, 1000: 1, 500: 1, 50: 0.1, 10: 0.01, 1: 0.001}
seeds: 10
budget: {epochs: 30}
claim_seeds: 100
plot: {seeds: 10}
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: Figure 1, abalone
  order: 101
  shows: MiSTP with each minibatch size, of which the paper finds 50 the best.

# Figure 2 of the MiSTP paper (Boucherouite, Malinovsky, Richtárik and Bergou, AAAI 2024).
title: MiSTP on logistic regression, a1a
dataset: a1a
problem: logistic
method: mistp
sampling: reshuffle
tau: [n, 1000, 500, 100, 50, 10]
alpha: {n: 0.1, 1000: 0.1, 500: 0.01, 100: 0.01, 50: 0.01, 10: 0.001}
seeds: 10
budget: {epochs: 400}
claim_seeds: 100
plot: {seeds: 10}
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: Figure 2, a1a
  order: 103
  shows: MiSTP with each minibatch size, of which the paper finds 10 the best.

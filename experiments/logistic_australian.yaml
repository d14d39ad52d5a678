# Figure 2 of the MiSTP paper (Boucherouite, Malinovsky, Richtárik and Bergou, AAAI 2024).
title: MiSTP on logistic regression, australian
dataset: australian
problem: logistic
method: mistp
sampling: reshuffle
tau: [n, 500, 100, 50, 10]
alpha: {n: 0.1, 500: 0.1, 100: 0.1, 50: 0.1, 10: 0.01}
seeds: 10
budget: {epochs: 70}
claim_seeds: 100
plot: {seeds: 10}
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: Figure 2, australian
  order: 104
  shows: MiSTP with each minibatch size, of which the paper finds 10 the best.

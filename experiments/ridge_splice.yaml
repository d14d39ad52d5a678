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

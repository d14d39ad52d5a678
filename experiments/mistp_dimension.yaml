# The two problems of the MiSTP preprint's Figure 4, side by side: d = 15 and d = 124.
title: How the dimension slows MiSTP and SGD, on logistic regression
problem: logistic
method:
  - {name: mistp, dataset: [australian], alpha: 0.1}
  - {name: mistp, dataset: [a1a], alpha: 0.01}
  - {name: sgd, dataset: [australian, a1a], alpha: 1}
sampling: replace
tau: 100
seeds: 10
budget: {iterations: 2000}
checkpoints: 1000
plot: {y: gap, split: none, xscale: log, yscale: log}
assumed:
  - The step sizes are those of sgd_logistic_australian and sgd_logistic_a1a at τ = 100.
  - To converge is to reach the least gap that both problems' runs reach, and "slightly" is by less than a factor of 3.
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: The preprint's section 4.1.2
  order: 115
  shows: The same methods at d = 15 and d = 124, which the paper says slows MiSTP but hardly SGD.

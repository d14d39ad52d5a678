# Figure 6 and Table 2 of the MiSTP paper. Its 8000 "epochs" are stages of 10 iterations.
title: A black-box attack on an MNIST classifier
dataset: mnist
problem: {name: attack, digit: 1, images: 10, c: 1, reduce: max}
method:
  # The slowest comes first, so that it starts first.
  - {name: zo-svrg, label: ZO-SVRG-Ave, estimator: average, q: 10, coupling: batch, inner: 10, mu: 0.01, alpha: 30/d}
  - {name: mistp, directions: sphere, alpha: 2}
  - {name: rsgf, mu: 0.01, alpha: 30}
  - {name: zo-svrg, coupling: batch, inner: 10, mu: 0.01, alpha: 5/d}
tau: 5
seeds: 1
claim_seeds: 3
budget: {iterations: 80000}
x0: zeros
plot:
  - {x: iteration}
  - {x: queries, xscale: log, name: by-queries}
assumed:
  - The margin is between log-probabilities, and a minibatch takes its largest. The formula that the paper prints cannot give its figure.
  - RSGF's published step of 30/d multiplies an estimate that has a factor d, so it is 30 here.
profiles:
  quick: {budget: {iterations: 4000}}
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: Figure 6
  order: 109
  shows: Four methods attack a digit classifier, where the paper has MiSTP reach the lowest loss.

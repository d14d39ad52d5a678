# Figure 4 of the MiSTP paper, with every step size tuned on a grid of three points a decade.
title: Tuned zeroth-order methods on logistic regression, a1a
dataset: a1a
problem: logistic
method:
  - {name: mistp, directions: sphere, alpha: 0.0464}
  - {name: rsgf, alpha: 4.64}
  - {name: zo-svrg, coupling: none, alpha: 0.0215}
  - {name: zo-cd, alpha: 4.64}
  - {name: mistp, directions: sphere, alpha: 0.0464, tau: 100, budget: {queries: 5e6}}
  - {name: rsgf, alpha: 10, tau: 100, budget: {queries: 5e6}}
  - {name: zo-svrg, coupling: none, alpha: 0.0215, tau: 100, budget: {queries: 5e6}}
  - {name: zo-cd, alpha: 2.15, tau: 100, budget: {queries: 5e6}}
tau: 50
seeds: 10
budget: {queries: 2.5e6}
plot: {x: queries, split: tau, yscale: log}
assumed:
  - ZO-SVRG's two minibatch estimates share nothing, as in the authors' scripts.
  - ZO-SVRG's snapshots count as queries.
  - The step sizes give the lowest final objective on seeds 1000 to 1004, which this figure does not use.
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: Figure 4, tuned by us
  order: 107
  shows: Figure 4 again, with step sizes from a grid that does not stop at 1.

# Figure 3 of the MiSTP paper.
title: Zeroth-order methods on ridge regression, splice
dataset: splice
problem: ridge
method:
  - {name: mistp, directions: sphere, alpha: {1: 0.01, 50: 0.1}}
  - {name: rsgf, alpha: {1: 0.01, 50: 0.1}}
  - {name: zo-svrg, coupling: none, alpha: {1: 1e-5, 50: 1e-3}}
  - {name: zo-cd, alpha: {1: 0.01, 50: 0.1}}
tau: [1, 50]
seeds: 10
budget: {queries: 8e5}
plot: {x: queries, split: tau, seeds: 10}
assumed:
  - ZO-SVRG's two minibatch estimates share nothing, as in the authors' scripts.
  - The figure counts ZO-SVRG's snapshots as queries. The paper does not, so its claims are judged without them.
claim_seeds: 30
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: Figure 3
  order: 105
  shows: Four zeroth-order methods on ridge regression, where the paper has ZO-SVRG far behind.

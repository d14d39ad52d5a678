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
plot: {x: queries, split: tau}
assumed:
  - ZO-SVRG's two minibatch estimates share nothing, as in the authors' scripts.
  - ZO-SVRG's snapshots count as queries. The paper leaves them out, so its points are matched by epoch.

# Figure 4 of the MiSTP paper. zo_logistic_a1a_tuned is the same with every method tuned.
title: Zeroth-order methods on logistic regression, a1a
dataset: a1a
problem: logistic
method:
  - {name: mistp, directions: sphere, alpha: 0.1}
  - {name: rsgf, alpha: 1}
  - {name: zo-svrg, coupling: none, alpha: 0.01}
  - {name: zo-cd, alpha: 1}
  - {name: mistp, directions: sphere, alpha: 0.1, tau: 100, budget: {queries: 5e6}}
  - {name: rsgf, alpha: 1, tau: 100, budget: {queries: 5e6}}
  - {name: zo-svrg, coupling: none, alpha: 0.01, tau: 100, budget: {queries: 5e6}}
  - {name: zo-cd, alpha: 1, tau: 100, budget: {queries: 5e6}}
tau: 50
seeds: 10
budget: {queries: 2.5e6}
plot: {x: queries, split: tau, seeds: 10, yscale: log}
assumed:
  - ZO-SVRG's two minibatch estimates share nothing, as in the authors' scripts.
  - The figure counts ZO-SVRG's snapshots as queries. The paper does not, so its claims are judged without them.
claim_seeds: 30
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: Figure 4
  order: 106
  shows: The same four on logistic regression, where the paper has MiSTP ahead.

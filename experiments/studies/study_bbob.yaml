# zorun grid-search study_bbob --run && zorun compare results/study_bbob-tuned
title: Zeroth-order methods on bbob
problem: {name: bbob, function: all, dim: 5, instance: seed}
method:
  - mistp
  - rsgf
  - zo-cd
  - zo-svrg
  - zo-sign
  - zo-adam
  - spsa
  - cars
  - direct-search
  - {name: cma, restarts: true}
  - {name: scipy, solver: Nelder-Mead, restarts: true, label: Nelder–Mead}
  - {name: scipy, solver: Powell, restarts: true, label: Powell}
  - {name: scipy, solver: BFGS, restarts: true, label: BFGS}
x0: gaussian
seeds: 5
budget: {queries: 200*(d+1)}
checkpoints: 25
# A black box gives no chance to tune on itself, so each method gets one step size for all 24 functions.
search: {shared: true, seeds: 3}
plot: {y: gap, yscale: log, band: quartiles}

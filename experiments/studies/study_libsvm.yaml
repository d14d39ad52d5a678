# zorun grid-search study_libsvm --run && zorun compare results/study_libsvm-tuned --tolerance 0.1 --tolerance 0.03 --tolerance 0.01
title: Zeroth-order methods on minibatches of LIBSVM data
dataset: [australian, splice, a1a]
problem: [logistic, sigmoid]  # One convex, and one not.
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
  - cma
  - {name: scipy, solver: Nelder-Mead, label: Nelder–Mead}
  - {name: scipy, solver: Powell, label: Powell}
x0: zeros
budget: {queries: 5000*d}
checkpoints: 100
search: {over: {tau: [30, 120, 480]}, seeds: 4}
plot: {yscale: log}

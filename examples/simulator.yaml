# zorun grid-search simulator.yaml --run
title: Tuning a controller on a noisy simulator
problem: {target: "simulator.py:cost", metrics: "simulator.py:metrics", dim: 3, lower: 0, upper: 10, x0: 1}
method:
  - mistp
  - {name: spsa, mu: 0.5}
  - {name: zo-adam, mu: 0.5}
  - {name: cma, restarts: true, label: CMA-ES with restarts}
budget: {queries: 600}
checkpoints: 20
search: {metric: mean_cost}
plot: {y: mean_cost, yscale: log, band: quartiles}

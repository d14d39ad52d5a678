# zorun grid-search crane.yaml --run
title: Policy search for a crane
problem: {target: "crane.py:cost", metrics: "crane.py:metrics", dim: 40, x0: 0, vectorized: true}
method:
  - {name: rsgf, q: 32, differences: central, directions: gaussian, mu: 0.02, label: Evolution strategy}
  - {name: zo-adam, q: 32, differences: central, directions: gaussian, mu: 0.02}
  - {name: cma, options: {popsize: 64}}
budget: {queries: 6400}
checkpoints: 20
search: {metric: test_cost}
plot: {y: test_cost, yscale: log, band: quartiles}

title: Momentum against the baselines
dataset: abalone
problem: ridge
method:
  - {target: "momentum.py:MomentumMiSTP", label: momentum, beta: [0.5, 0.9]}
  - {name: mistp, directions: sphere}
  - rsgf
tau: 50
budget: {queries: 3e5}
plot: {y: gap, yscale: log}

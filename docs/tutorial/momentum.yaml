title: Momentum against the baselines
problem: {name: function, f: [rosenbrock, nesterov, ellipsoid], dim: [5, 20]}
method:
  - {target: "momentum.py:MomentumMiSTP", label: momentum}
  - {name: mistp, directions: sphere}
  - rsgf
  - {name: scipy, solver: Nelder-Mead, label: Nelder–Mead}
budget: {queries: 200*(d+1)}
checkpoints: 50
search: {over: {beta: [0.5, 0.9]}}
plot: {y: gap, yscale: log}

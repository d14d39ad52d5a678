# The authors judge by a linear axis. On it, each has converged when a twentieth of the first gap, 15, is left.
- says: MiSTP, RSGF and ZO-CD are competitive on ridge regression
  source: MiSTP, section 4.1
  origin: paper
  test: between
  holds: all
  curve: {method: [mistp, rsgf, zo-cd]}
  metric: gap
  high: 0.75
# The authors leave ZO-SVRG's snapshots out of its queries.
- says: ZO-SVRG needs many more queries on ridge regression
  source: MiSTP, section 4.1
  origin: paper
  test: speedup
  holds: all
  curve: {method: [mistp, rsgf, zo-cd]}
  than: {method: zo-svrg}
  same: tau
  step_cost: {zo-svrg: 4*tau}
  low: 2
- says: The published objective curve
  source: MiSTP, Figure 3
  origin: paper
  test: value
  curve: {method: mistp, tau: 1}
  axis: queries
  points: {40000: 11.3, 150000: 2.96, 440000: 0.558, 760000: 0.558}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  origin: paper
  test: value
  curve: {method: rsgf, tau: 1}
  axis: queries
  points: {40000: 1.26}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  origin: paper
  test: value
  curve: {method: zo-svrg, tau: 1}
  axis: epoch
  points: {10: 15.3, 37.5: 11.5, 110: 6.32}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  origin: paper
  test: value
  curve: {method: zo-cd, tau: 1}
  axis: queries
  points: {440000: 0.429, 760000: 0.429}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  origin: paper
  test: value
  curve: {method: mistp, tau: 50}
  axis: queries
  points: {40000: 10.1, 170000: 1.13, 440000: 0.53, 760000: 0.556}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  origin: paper
  test: value
  curve: {method: rsgf, tau: 50}
  axis: queries
  points: {40000: 8.42, 170000: 1.41}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  origin: paper
  test: value
  curve: {method: zo-svrg, tau: 50}
  axis: epoch
  points: {10: 15.8, 42.5: 10.4, 110: 4.35}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  origin: paper
  test: value
  curve: {method: zo-cd, tau: 50}
  axis: queries
  points: {440000: 0.4, 760000: 0.374}
  read_error: 0.1

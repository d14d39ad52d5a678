- says: MiSTP outperforms the others on logistic regression
  source: MiSTP, section 4.1
  origin: paper
  test: beats
  holds: all
  curve: {method: mistp}
  same: tau
  at: area
# The authors leave ZO-SVRG's snapshots out of its queries.
- says: At τ = 50 the others need about 2 times MiSTP's queries
  source: MiSTP, section 4.1
  origin: paper
  test: speedup
  curve: {method: mistp, tau: 50}
  same: tau
  step_cost: {zo-svrg: 4*tau}
  published: 2
  low: 2/1.5
  high: 2*1.5
- says: At τ = 100 the others need about 5 times MiSTP's queries
  source: MiSTP, section 4.1
  origin: paper
  test: speedup
  curve: {method: mistp, tau: 100}
  same: tau
  step_cost: {zo-svrg: 4*tau}
  published: 5
  low: 5/1.5
  high: 5*1.5
- says: The published objective curve
  source: MiSTP, Figure 4
  origin: paper
  test: value
  curve: {method: mistp, tau: 50}
  axis: queries
  points: {350000: 0.233, 600000: 0.217, 1100000: 0.203, 2250000: 0.199}
  read_error: 0.007
- says: The published objective curve
  source: MiSTP, Figure 4
  origin: paper
  test: value
  curve: {method: rsgf, tau: 50}
  axis: queries
  points: {600000: 0.284}
  read_error: 0.007
- says: The published objective curve
  source: MiSTP, Figure 4
  origin: paper
  test: value
  curve: {method: zo-svrg, tau: 50}
  axis: epoch
  points: {53: 0.387, 90.9: 0.342, 166.7: 0.291}
  read_error: 0.007
- says: The published objective curve
  source: MiSTP, Figure 4
  origin: paper
  test: value
  curve: {method: zo-cd, tau: 50}
  axis: queries
  points: {1100000: 0.244, 2250000: 0.208}
  read_error: 0.007
- says: The published objective curve
  source: MiSTP, Figure 4
  origin: paper
  test: value
  curve: {method: mistp, tau: 100}
  axis: queries
  points: {640000: 0.218, 1100000: 0.203, 2200000: 0.193, 4700000: 0.188}
  read_error: 0.006
- says: The published objective curve
  source: MiSTP, Figure 4
  origin: paper
  test: value
  curve: {method: rsgf, tau: 100}
  axis: queries
  points: {640000: 0.34, 1100000: 0.293}
  read_error: 0.006
- says: The published objective curve
  source: MiSTP, Figure 4
  origin: paper
  test: value
  curve: {method: zo-svrg, tau: 100}
  axis: epoch
  points: {94.1: 0.406, 161.8: 0.352, 323.5: 0.29}
  read_error: 0.006
- says: The published objective curve
  source: MiSTP, Figure 4
  origin: paper
  test: value
  curve: {method: zo-cd, tau: 100}
  axis: queries
  points: {2200000: 0.242, 4700000: 0.209}
  read_error: 0.006

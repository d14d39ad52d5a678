- says: ZO-SVRG is far behind
  source: MiSTP, section 4.1
  test: ratio
  curve: {method: mistp}
  than: {method: zo-svrg}
  same: tau
  low: 2
- says: RSGF and ZO-CD end close to MiSTP
  source: MiSTP, section 4.1
  test: ratio
  curve: {method: [rsgf, zo-cd]}
  than: {method: mistp}
  same: tau
  low: 1/1.5
  high: 1.5
- says: The published objective curve
  source: MiSTP, Figure 3
  test: value
  curve: {method: mistp, tau: 1}
  axis: queries
  points: {40000: 11.3, 150000: 2.96, 440000: 0.558, 760000: 0.558}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  test: value
  curve: {method: rsgf, tau: 1}
  axis: queries
  points: {40000: 1.26}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  test: value
  curve: {method: zo-svrg, tau: 1}
  axis: epoch
  points: {10: 15.3, 37.5: 11.5, 110: 6.32}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  test: value
  curve: {method: zo-cd, tau: 1}
  axis: queries
  points: {440000: 0.429, 760000: 0.429}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  test: value
  curve: {method: mistp, tau: 50}
  axis: queries
  points: {40000: 10.1, 170000: 1.13, 440000: 0.53, 760000: 0.556}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  test: value
  curve: {method: rsgf, tau: 50}
  axis: queries
  points: {40000: 8.42, 170000: 1.41}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  test: value
  curve: {method: zo-svrg, tau: 50}
  axis: epoch
  points: {10: 15.8, 42.5: 10.4, 110: 4.35}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 3
  test: value
  curve: {method: zo-cd, tau: 50}
  axis: queries
  points: {440000: 0.4, 760000: 0.374}
  read_error: 0.1

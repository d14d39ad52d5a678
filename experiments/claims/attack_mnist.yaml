- says: MiSTP reaches the lowest loss
  source: MiSTP, Figure 6
  test: beats
  curve: {method: mistp}
- says: MiSTP has the least distortion
  source: MiSTP, Table 2
  test: beats
  curve: {method: mistp}
  metric: least_distortion
- says: The published least distortion
  source: MiSTP, Table 2
  test: value
  curve: {label: MiSTP}
  metric: least_distortion
  published: 8.85
  runs: 1
- says: The published least distortion
  source: MiSTP, Table 2
  test: value
  curve: {label: RSGF}
  metric: least_distortion
  published: 11.24
  runs: 1
- says: The published least distortion
  source: MiSTP, Table 2
  test: value
  curve: {label: ZO-SVRG-Ave}
  metric: least_distortion
  published: 11.15
  runs: 1
- says: The published least distortion
  source: MiSTP, Table 2
  test: value
  curve: {label: ZO-SVRG}
  metric: least_distortion
  published: 18.06
  runs: 1

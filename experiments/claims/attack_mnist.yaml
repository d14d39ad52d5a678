# All of these rest on an objective that we inferred; see the spec.
- says: MiSTP reaches the lowest loss
  source: MiSTP, Figure 6
  origin: assumed
  test: beats
  curve: {method: mistp}
- says: RSGF and ZO-SVRG-Ave are competitive
  source: MiSTP, Figure 6
  origin: assumed
  test: ratio
  curve: {label: RSGF}
  than: {label: ZO-SVRG-Ave}
  low: 1/1.5
  high: 1.5
- says: ZO-SVRG does worst
  source: MiSTP, Figure 6
  origin: assumed
  test: beats
  holds: all
  curve: {label: [MiSTP, RSGF, ZO-SVRG-Ave]}
  than: {label: ZO-SVRG}
- says: MiSTP has the least distortion
  source: MiSTP, Table 2
  origin: assumed
  test: beats
  curve: {method: mistp}
  metric: least_distortion
- &case1
  says: The published least distortions
  source: MiSTP, Table 2
  origin: assumed
  test: value
  holds: all
  metric: least_distortion
  runs: 1
  read_error: 0.005
  curve: {label: MiSTP}
  published: 8.85
- {<<: *case1, curve: {label: RSGF}, published: 11.24}
- {<<: *case1, curve: {label: ZO-SVRG-Ave}, published: 11.15}
- {<<: *case1, curve: {label: ZO-SVRG}, published: 18.06}

- says: The test error at step 3900 is between 0.023 and 0.035
  source: Huynh, Figure 4
  origin: paper
  test: between
  holds: all
  metric: test_error
  at: 3900
  low: 0.023
  high: 0.035
- says: Projected SGD converges slightly faster than unconstrained SGD
  source: Huynh, Figure 4
  origin: paper
  test: beats
  holds: all
  curve: {radius: 100}
  than: {radius: none}
  same: schedule
  metric: test_error
  at: area
# It also ends better, so this is about the start. The report names no step, and we take the first checkpoint.
- says: The step size 1/(λt) converges more slowly than 1/√t
  source: Huynh, Figure 4
  origin: assumed
  test: beats
  holds: all
  curve: {schedule: inverse-sqrt}
  same: radius
  metric: test_error
  at: 100
- says: The step size 1/(λt) ends with the better accuracy
  source: Huynh, Figure 4
  origin: paper
  test: beats
  holds: all
  curve: {schedule: strongly-convex}
  same: radius
  metric: test_error

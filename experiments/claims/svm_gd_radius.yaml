- says: With too small a radius, GD is stuck at the error of a constant guess
  source: Huynh, Figure 2
  origin: paper
  test: value
  holds: all
  curve: {radius: [0.01, 0.1, 1]}
  metric: test_error
  published: 0.098
  read_error: 0.0002
  runs: 1
  deterministic: true
- says: From z = 10 the test error is about 0.02
  source: Huynh, Figure 2
  origin: paper
  test: value
  holds: all
  curve: {radius: [10, 100, 1000, 10000, none]}
  metric: test_error
  published: 0.020
  read_error: 0.0002
  runs: 1
  deterministic: true
# The report does not give this figure's radius. 100 is that of its later ones.
- says: Projected GD converges faster than unconstrained GD
  source: Huynh, Figure 3
  origin: assumed
  test: beats
  curve: {radius: 100}
  than: {radius: none}
  metric: test_error
  at: area
  deterministic: true

- &case1
  says: The published final test errors
  source: Huynh, Figure 6
  origin: paper
  test: value
  holds: all
  metric: test_error
  read_error: 0.0002
  runs: 1
  curve: {method: sgd}
  published: 0.0221
- {<<: *case1, curve: {method: smd}, published: 0.0175}
- {<<: *case1, curve: {method: ons}, published: 0.0201}
- says: ONS gains nothing much on projected SGD or SMD
  source: Huynh, Figure 6
  origin: paper
  test: ratio
  curve: {method: ons}
  metric: test_error
  high: 1.5
# A time depends on the code and the machine, neither of which is the report's.
- says: ONS is much slower than the others
  source: Huynh, Figure 6
  origin: assumed
  test: ratio
  holds: all
  curve: {method: [sgd, smd]}
  than: {method: ons}
  metric: seconds
  low: 3

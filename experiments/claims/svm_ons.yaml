- says: The published final test error
  source: Huynh, Figure 6
  test: value
  curve: {method: sgd}
  metric: test_error
  published: 0.0221
  read_error: 0.0002
  runs: 1
- says: The published final test error
  source: Huynh, Figure 6
  test: value
  curve: {method: smd}
  metric: test_error
  published: 0.0175
  read_error: 0.0002
  runs: 1
- says: The published final test error
  source: Huynh, Figure 6
  test: value
  curve: {method: ons}
  metric: test_error
  published: 0.0201
  read_error: 0.0002
  runs: 1

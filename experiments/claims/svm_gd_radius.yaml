- says: Up to z = 1 the test error is that of a constant guess
  source: Huynh, Figure 2
  test: value
  curve: {radius: [0.01, 0.1, 1]}
  metric: test_error
  published: 0.098
  read_error: 0.0002
  runs: 1
  deterministic: true
- says: From z = 10 the test error is 0.020
  source: Huynh, Figure 2
  test: value
  curve: {radius: [10, 100, 1000, 10000, none]}
  metric: test_error
  published: 0.020
  read_error: 0.0002
  runs: 1
  deterministic: true

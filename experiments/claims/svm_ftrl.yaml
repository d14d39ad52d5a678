- says: The published final test error
  source: Huynh, Figure 5
  test: value
  curve: {method: sgd}
  metric: test_error
  published: 0.0205
  read_error: 0.0002
  runs: 1
- says: The published final test error
  source: Huynh, Figure 5
  test: value
  curve: {method: smd}
  metric: test_error
  published: 0.0139
  read_error: 0.0002
  runs: 1
- says: The published final test error
  source: Huynh, Figure 5
  test: value
  curve: {method: seg}
  metric: test_error
  published: 0.0109
  read_error: 0.0002
  runs: 1
- says: The published final test error
  source: Huynh, Figure 5
  test: value
  curve: {method: adagrad}
  metric: test_error
  published: 0.0104
  read_error: 0.0002
  runs: 1

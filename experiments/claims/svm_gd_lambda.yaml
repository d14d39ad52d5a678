- says: The published final test error
  source: Huynh, Figure 1
  test: value
  curve: {l2: 0.001}
  metric: test_error
  published: 0.0100
  read_error: 0.0002
  runs: 1
  deterministic: true
- says: The published final test error
  source: Huynh, Figure 1
  test: value
  curve: {l2: 0.01}
  metric: test_error
  published: 0.0090
  read_error: 0.0002
  runs: 1
  deterministic: true
- says: The published final test error
  source: Huynh, Figure 1
  test: value
  curve: {l2: 0.1}
  metric: test_error
  published: 0.0118
  read_error: 0.0002
  runs: 1
  deterministic: true
- says: The published final test error
  source: Huynh, Figure 1
  test: value
  curve: {l2: 0.2}
  metric: test_error
  published: 0.0155
  read_error: 0.0002
  runs: 1
  deterministic: true
- says: The published final test error
  source: Huynh, Figure 1
  test: value
  curve: {l2: 1/3}
  metric: test_error
  published: 0.0199
  read_error: 0.0002
  runs: 1
  deterministic: true
- says: The published final test error
  source: Huynh, Figure 1
  test: value
  curve: {l2: 0.5}
  metric: test_error
  published: 0.0236
  read_error: 0.0002
  runs: 1
  deterministic: true
- says: The published final test error
  source: Huynh, Figure 1
  test: value
  curve: {l2: 1}
  metric: test_error
  published: 0.0371
  read_error: 0.0002
  runs: 1
  deterministic: true

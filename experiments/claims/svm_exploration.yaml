- says: SREG and SBEG stay at the error of a constant guess
  source: Huynh, Figure 7
  test: value
  curve: {radius: 1}
  metric: test_error
  published: 0.098
  read_error: 0.0002
  runs: 1

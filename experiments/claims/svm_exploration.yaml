# At the report's own radius, 1, GD is stuck too, so only the larger radius tests the methods.
# A constant guess has the error 0.098, and a tenth less counts as no better.
- says: SREG and SBEG do no better than a constant guess
  source: Huynh, Figure 7
  origin: assumed
  test: between
  holds: all
  curve: {radius: 100}
  metric: test_error
  low: 0.098*0.9
- says: The published final test errors
  source: Huynh, Figure 7
  origin: assumed
  test: value
  holds: all
  curve: {radius: 1}
  metric: test_error
  published: 0.098
  read_error: 0.0002
  runs: 1

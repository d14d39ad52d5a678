- says: The test error at step 3900 is between 0.023 and 0.035
  source: Huynh, Figure 4
  test: between
  metric: test_error
  at: 3900
  low: 0.023
  high: 0.035

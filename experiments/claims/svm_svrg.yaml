- says: The published final test error
  source: Huynh, Figure 8
  test: value
  curve: {method: svrg}
  metric: test_error
  published: 0.0088
  read_error: 0.0002
  runs: 1
- says: Prox-SVRG ends best, ahead of AdaGrad
  source: Huynh, Figure 8
  test: beats
  curve: {method: svrg}
  metric: test_error

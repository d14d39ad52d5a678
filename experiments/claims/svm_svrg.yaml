- says: The published final test error
  source: Huynh, Figure 8
  origin: paper
  test: value
  curve: {method: svrg}
  metric: test_error
  published: 0.0088
  read_error: 0.0002
  runs: 1
- says: Prox-SVRG does best, ahead of AdaGrad
  source: Huynh, Figure 8
  origin: paper
  test: beats
  curve: {method: svrg}
  metric: test_error
# A time depends on the code and the machine, neither of which is the report's. So a larger lead counts too.
- says: 10,000 steps of SGD take at most a third of the time of 100 of GD
  source: Huynh, after Figure 4
  origin: assumed
  test: ratio
  curve: {method: sgd}
  than: {method: gd}
  metric: seconds
  published: 3
  low: 3/1.5

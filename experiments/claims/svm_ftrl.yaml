- &case1
  says: The published final test errors
  source: Huynh, Figure 5
  origin: paper
  test: value
  holds: all
  metric: test_error
  read_error: 0.0002
  runs: 1
  curve: {method: sgd}
  published: 0.0205
- {<<: *case1, curve: {method: smd}, published: 0.0139}
- {<<: *case1, curve: {method: seg}, published: 0.0109}
- {<<: *case1, curve: {method: adagrad}, published: 0.0104}
- says: The follow-the-leader methods are more accurate than projected SGD
  source: Huynh, Figure 5
  origin: paper
  test: beats
  holds: all
  curve: {method: [smd, seg, adagrad]}
  than: {method: sgd}
  metric: test_error
- says: AdaGrad does best
  source: Huynh, Figure 5
  origin: paper
  test: beats
  curve: {method: adagrad}
  metric: test_error

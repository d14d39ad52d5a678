- &case1
  says: Within Theorem 1's iterations, the mean gradient norm falls to ε
  source: MiSTP, Theorem 1
  origin: paper
  test: between
  holds: all
  metric: gradient_norm
  at: best
  curve: {alpha: 0.09964}
  high: 1
- {<<: *case1, curve: {alpha: 0.5407}, high: 10}
- says: After Theorem 2's iterations, the mean gap is at most ε
  source: MiSTP, Theorem 2
  origin: paper
  test: between
  curve: {alpha: 0.008321}
  metric: gap
  high: 10

- says: Minibatches generally converge faster than the full batch, per epoch
  source: MiSTP, section 4.1
  origin: paper
  test: beats
  holds: most
  curve: {tau: [500, 100, 50, 10]}
  than: {tau: n}
  at: area
- says: On australian the best τ is 10
  source: MiSTP, section 4.1
  origin: paper
  test: beats
  curve: {tau: 10}
- says: The published objective curve
  source: MiSTP, Figure 2
  origin: paper
  test: value
  curve: {method: mistp, tau: n}
  axis: epoch
  points: {5: 0.637, 10: 0.547, 20: 0.394, 40: 0.257}
  read_error: 0.007
- says: The published objective curve
  source: MiSTP, Figure 2
  origin: paper
  test: value
  curve: {method: mistp, tau: 500}
  axis: epoch
  points: {5: 0.474, 10: 0.346, 20: 0.234, 68: 0.185}
  read_error: 0.007
- says: The published objective curve
  source: MiSTP, Figure 2
  origin: paper
  test: value
  curve: {method: mistp, tau: 100}
  axis: epoch
  points: {5: 0.271, 10: 0.215, 20: 0.203, 68: 0.192}
  read_error: 0.007
- says: The published objective curve
  source: MiSTP, Figure 2
  origin: paper
  test: value
  curve: {method: mistp, tau: 50}
  axis: epoch
  points: {5: 0.217, 20: 0.198, 40: 0.196, 68: 0.201}
  read_error: 0.007
- says: The published objective curve
  source: MiSTP, Figure 2
  origin: paper
  test: value
  curve: {method: mistp, tau: 10}
  axis: epoch
  points: {5: 0.282, 10: 0.208, 20: 0.182, 40: 0.178, 68: 0.178}
  read_error: 0.007

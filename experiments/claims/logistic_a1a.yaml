- says: Minibatches generally converge faster than the full batch, per epoch
  source: MiSTP, section 4.1
  origin: paper
  test: beats
  holds: most
  curve: {tau: [1000, 500, 100, 50, 10]}
  than: {tau: n}
  at: area
- says: On a1a the best τ is 10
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
  points: {50: 0.399, 100: 0.311, 390: 0.244}
  read_error: 0.005
- says: The published objective curve
  source: MiSTP, Figure 2
  origin: paper
  test: value
  curve: {method: mistp, tau: 1000}
  axis: epoch
  points: {50: 0.29, 100: 0.266, 200: 0.259, 390: 0.274}
  read_error: 0.005
- says: The published objective curve
  source: MiSTP, Figure 2
  origin: paper
  test: value
  curve: {method: mistp, tau: 500}
  axis: epoch
  points: {50: 0.478, 100: 0.348, 200: 0.249, 390: 0.208}
  read_error: 0.005
- says: The published objective curve
  source: MiSTP, Figure 2
  origin: paper
  test: value
  curve: {method: mistp, tau: 100}
  axis: epoch
  points: {50: 0.266, 100: 0.222, 200: 0.205, 390: 0.2}
  read_error: 0.005
- says: The published objective curve
  source: MiSTP, Figure 2
  origin: paper
  test: value
  curve: {method: mistp, tau: 50}
  axis: epoch
  points: {50: 0.234, 100: 0.21, 390: 0.195}
  read_error: 0.005
- says: The published objective curve
  source: MiSTP, Figure 2
  origin: paper
  test: value
  curve: {method: mistp, tau: 10}
  axis: epoch
  points: {50: 0.316, 100: 0.245, 200: 0.2, 390: 0.181}
  read_error: 0.005

- says: Minibatches generally converge faster than the full batch, per epoch
  source: MiSTP, section 4.1
  origin: paper
  test: beats
  holds: most
  curve: {tau: [1000, 500, 50, 10, 1]}
  than: {tau: n}
  at: area
- says: On abalone the best τ is 50
  source: MiSTP, section 4.1
  origin: paper
  test: beats
  curve: {tau: 50}
- says: The published objective curve
  source: MiSTP, Figure 1
  origin: paper
  test: value
  curve: {method: mistp, tau: n}
  axis: epoch
  points: {2: 39.9, 3: 34.8, 10: 14.7, 20: 6.53, 29: 4.67}
  read_error: 0.3
- says: The published objective curve
  source: MiSTP, Figure 1
  origin: paper
  test: value
  curve: {method: mistp, tau: 1000}
  axis: epoch
  points: {2: 8.72, 10: 3.99}
  read_error: 0.3
- says: The published objective curve
  source: MiSTP, Figure 1
  origin: paper
  test: value
  curve: {method: mistp, tau: 500}
  axis: epoch
  points: {2: 6.44, 3: 4.67}
  read_error: 0.3
- says: The published objective curve
  source: MiSTP, Figure 1
  origin: paper
  test: value
  curve: {method: mistp, tau: 50}
  axis: epoch
  points: {2: 4.08, 3: 3.66, 10: 3.06, 20: 2.9, 29: 2.81}
  read_error: 0.3
- says: The published objective curve
  source: MiSTP, Figure 1
  origin: paper
  test: value
  curve: {method: mistp, tau: 10}
  axis: epoch
  points: {2: 11.2, 3: 5.94, 10: 3.57, 20: 3.32, 29: 3.15}
  read_error: 0.3
- says: The published objective curve
  source: MiSTP, Figure 1
  origin: paper
  test: value
  curve: {method: mistp, tau: 1}
  axis: epoch
  points: {2: 17.9, 3: 11.4, 10: 4.92, 20: 4.5, 29: 4.42}
  read_error: 0.3

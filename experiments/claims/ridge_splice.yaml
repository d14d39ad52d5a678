- says: Minibatches generally converge faster than the full batch, per epoch
  source: MiSTP, section 4.1
  origin: paper
  test: beats
  holds: most
  curve: {tau: [500, 100, 50, 10, 1]}
  than: {tau: n}
  at: area
- says: On splice the best τ is 1
  source: MiSTP, section 4.1
  origin: paper
  test: beats
  curve: {tau: 1}
- says: The published objective curve
  source: MiSTP, Figure 1
  origin: paper
  test: value
  curve: {method: mistp, tau: n}
  axis: epoch
  points: {25: 12.3, 50: 8.45, 100: 4.53, 200: 1.79, 390: 0.989}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 1
  origin: paper
  test: value
  curve: {method: mistp, tau: 500}
  axis: epoch
  points: {25: 8.45, 50: 4.53, 100: 1.99, 200: 1.05}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 1
  origin: paper
  test: value
  curve: {method: mistp, tau: 100}
  axis: epoch
  points: {25: 11, 50: 6.59, 100: 1.79}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 1
  origin: paper
  test: value
  curve: {method: mistp, tau: 50}
  axis: epoch
  points: {25: 8.87, 50: 3.5, 100: 0.617}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 1
  origin: paper
  test: value
  curve: {method: mistp, tau: 10}
  axis: epoch
  points: {25: 1.56, 50: 0.789, 100: 0.789, 200: 0.789, 390: 0.817}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 1
  origin: paper
  test: value
  curve: {method: mistp, tau: 1}
  axis: epoch
  points: {25: 4.99, 50: 1.05, 100: 0.446, 200: 0.446, 390: 0.446}
  read_error: 0.1

- &best
  says: τ = 6000 converges faster, and to better accuracy and loss, than 3000 and the full batch
  source: MiSTP, section 4.2
  origin: paper
  test: beats
  holds: all
  curve: {tau: 6000}
- {<<: *best, metric: accuracy}
- {<<: *best, at: area}
- says: The published accuracy curve
  source: MiSTP, Figure 5
  origin: paper
  test: value
  curve: {method: mistp, tau: n}
  metric: accuracy
  axis: epoch
  points: {100: 0.294, 250: 0.387, 750: 0.517, 2250: 0.637, 3900: 0.703}
  read_error: 0.003
- says: The published accuracy curve
  source: MiSTP, Figure 5
  origin: paper
  test: value
  curve: {method: mistp, tau: 6000}
  metric: accuracy
  axis: epoch
  points: {100: 0.456, 250: 0.567, 750: 0.709, 2250: 0.788, 3900: 0.805}
  read_error: 0.003
- says: The published accuracy curve
  source: MiSTP, Figure 5
  origin: paper
  test: value
  curve: {method: mistp, tau: 3000}
  metric: accuracy
  axis: epoch
  points: {100: 0.374, 250: 0.467, 750: 0.59, 2250: 0.696, 3900: 0.729}
  read_error: 0.003
- says: The published objective curve
  source: MiSTP, Figure 5
  origin: paper
  test: value
  curve: {method: mistp, tau: n}
  axis: epoch
  points: {100: 24.4, 250: 21, 750: 16.2, 2250: 11.9, 3900: 10.5}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 5
  origin: paper
  test: value
  curve: {method: mistp, tau: 6000}
  axis: epoch
  points: {100: 18.5, 250: 14.7, 750: 10.6, 2250: 7.98, 3900: 7.53}
  read_error: 0.1
- says: The published objective curve
  source: MiSTP, Figure 5
  origin: paper
  test: value
  curve: {method: mistp, tau: 3000}
  axis: epoch
  points: {100: 20.6, 250: 16.5, 750: 12.8, 2250: 9.67, 3900: 8.52}
  read_error: 0.1

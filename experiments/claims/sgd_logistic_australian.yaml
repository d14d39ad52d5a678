# The values of τ, and most step sizes, are our guesses.
- says: In most cases MiSTP ends at or near SGD's solution
  source: MiSTP preprint, section 4.1.2
  origin: assumed
  test: ratio
  holds: most
  curve: {method: sgd}
  than: {method: mistp}
  same: tau
  high: 1.5
- says: With d near 10, MiSTP is competitive with SGD
  source: MiSTP preprint, section 4.1.2
  origin: assumed
  test: ratio
  holds: all
  curve: {method: sgd}
  than: {method: mistp}
  same: tau
  low: 1/1.5
  high: 1.5
- &case1
  says: MiSTP needs more iterations as τ falls
  source: MiSTP preprint, section 4.1.2
  origin: assumed
  test: speedup
  holds: all
  low: 1
  curve: {method: mistp, tau: n}
  than: {method: mistp, tau: 10}
- {<<: *case1, curve: {method: mistp, tau: 10}, than: {method: mistp, tau: 1}}
- says: From τ = 500, f_B is generally a good approximation of f
  source: MiSTP preprint, section 4.1.2
  origin: assumed
  test: tracks
  holds: most
  curve: {tau: 500}
  high: 0.1

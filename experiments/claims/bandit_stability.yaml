# δ and most other settings are our guesses; see the spec.
- says: The bandit sampler does best at large step sizes
  source: Salehi et al., Figure 3
  origin: assumed
  test: beats
  holds: all
  curve: {sampling: bandit, alpha: [2, 5, 10]}
  than: {sampling: [replace, importance]}
  same: [method, alpha]

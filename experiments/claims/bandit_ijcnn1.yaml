# δ and most other settings are our guesses; see the spec.
- says: On real data the bandit sampler is consistently the best
  source: Salehi et al., Figure 2
  origin: assumed
  test: beats
  holds: all
  curve: {sampling: bandit}
  than: {sampling: [replace, importance]}
  same: method
  metric: gap
# The last digit may be rounded or cut off.
- says: On ijcnn1, L_max/L_mean is 2.61
  source: Salehi et al., Table 1
  origin: paper
  test: fact
  metric: smoothness_ratio
  published: 2.61
  read_error: 0.01

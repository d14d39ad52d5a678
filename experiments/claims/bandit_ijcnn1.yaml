- says: The bandit sampler ends closest to f*
  source: Salehi et al., Figure 2
  test: beats
  curve: {sampling: bandit}
  than: {sampling: [replace, importance]}
  same: method
  metric: gap
- says: L_max/L_mean is 2.61
  source: Salehi et al., Table 1
  test: fact
  metric: smoothness_ratio
  published: 2.61
  read_error: 0.005

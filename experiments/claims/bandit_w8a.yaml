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
- says: On w8a, L_max/L_mean is 9.79
  source: Salehi et al., Table 1
  origin: paper
  test: fact
  metric: smoothness_ratio
  published: 9.79
  read_error: 0.01
# On a log axis of many decades, similar is taken as within one.
- says: With Prox-SVRG, uniform and bandit sampling give similar results
  source: Salehi et al., section 4.2
  origin: assumed
  test: ratio
  curve: {method: svrg, sampling: bandit}
  than: {method: svrg, sampling: replace}
  metric: gap
  low: 0.1
  high: 10

- says: The bandit sampler ends closest to f*
  source: Salehi et al., Figure 1a
  test: beats
  curve: {sampling: bandit}
  than: {sampling: [replace, importance]}
  same: ratio
  metric: gap
- says: The bandit sampler has the least effective variance
  source: Salehi et al., Figure 1b
  test: beats
  curve: {sampling: bandit}
  than: {sampling: [replace, importance]}
  same: ratio
  metric: effective_variance
- says: The bandit sampler helps more as L_max/L_mean grows
  source: Salehi et al., section 4.1
  test: gain
  curve: {sampling: bandit}
  than: {sampling: replace}
  across: ratio
  metric: gap

# δ and most other settings are our guesses; see the spec.
- says: The bandit sampler ends closest to f* at every ratio
  source: Salehi et al., Figure 1a
  origin: assumed
  test: beats
  holds: all
  curve: {sampling: bandit}
  than: {sampling: [replace, importance]}
  same: ratio
  metric: gap
- says: The bandit sampler has the least effective variance
  source: Salehi et al., Figure 1b
  origin: assumed
  test: beats
  holds: all
  curve: {sampling: bandit}
  than: {sampling: [replace, importance]}
  same: ratio
  metric: effective_variance
- says: The bandit sampler helps more as L_max/L_mean grows
  source: Salehi et al., section 4.1
  origin: assumed
  test: gain
  curve: {sampling: bandit}
  than: {sampling: replace}
  across: ratio
  metric: gap
- says: The bandit sampler's own gap falls as the ratio grows
  source: Salehi et al., section 4.1
  origin: assumed
  test: beats
  curve: {sampling: bandit, ratio: 83.9}
  than: {sampling: bandit, ratio: 3.7}
  metric: gap
- says: Importance sampling is not affected by the ratio
  source: Salehi et al., section 4.1
  origin: assumed
  test: ratio
  curve: {sampling: importance, ratio: 3.7}
  than: {sampling: importance, ratio: 83.9}
  metric: gap
  low: 1/1.5
  high: 1.5
- says: Uniform sampling degrades as the ratio grows
  source: Salehi et al., section 4.1
  origin: assumed
  test: beats
  curve: {sampling: replace, ratio: 3.7}
  than: {sampling: replace, ratio: 83.9}
  metric: gap

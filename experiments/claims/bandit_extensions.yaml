# δ and most other settings are our guesses; see the spec.
- says: With the bandit sampler S2GD ends about 10× closer to f*
  source: Salehi et al., section 4.2
  origin: assumed
  test: ratio
  curve: {method: s2gd, sampling: bandit}
  than: {method: s2gd, sampling: replace}
  metric: gap
  published: 10
  low: 10/1.5
  high: 10*1.5
- says: With the bandit sampler SQN ends about 13.6× closer to f*
  source: Salehi et al., section 4.2
  origin: assumed
  test: ratio
  curve: {method: sqn, sampling: bandit}
  than: {method: sqn, sampling: replace}
  metric: gap
  published: 13.6
  low: 13.6/1.5
  high: 13.6*1.5

- says: On wide data the bandit sampler adds only about 10% to SGD's time
  source: Salehi et al., section 4.4
  test: ratio
  curve: {sampling: replace}
  than: {sampling: bandit}
  metric: seconds
  published: 1.1
  high: 1 + 0.1*1.5

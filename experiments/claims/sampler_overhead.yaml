# A time depends on the code and the machine, neither of which is the paper's.
- says: On wide data the bandit sampler adds only about 10% to SGD's time
  source: Salehi et al., section 4.4
  origin: assumed
  test: ratio
  curve: {sampling: replace}
  than: {sampling: bandit}
  metric: seconds
  published: 1.1
  high: 1 + 0.1*1.5
- says: On wide data importance sampling adds about 40% to SGD's time
  source: Salehi et al., section 4.4
  origin: assumed
  test: ratio
  curve: {sampling: replace}
  than: {sampling: importance}
  metric: seconds
  published: 1.4
  low: 1 + 0.4/1.5
  high: 1 + 0.4*1.5

# A gain is from the first name to the last, in the order of the alphabet. It is taken half-way, because on ijcnn1
# the gaps end in rounding.
- says: The bandit sampler helps more on w8a than on ijcnn1
  source: Salehi et al., section 4.2
  origin: assumed
  test: gain
  curve: {sampling: bandit}
  than: {sampling: replace}
  across: dataset
  metric: gap
  at: 15

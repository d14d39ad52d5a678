- says: MiSTP needs more iterations as d rises
  source: MiSTP preprint, section 4.1.2
  origin: assumed
  test: speedup
  curve: {method: mistp, dataset: australian}
  than: {method: mistp, dataset: a1a}
  metric: gap
  low: 1
- says: SGD is only slightly affected by d
  source: MiSTP preprint, section 4.1.2
  origin: assumed
  test: speedup
  curve: {method: sgd, dataset: australian}
  than: {method: sgd, dataset: a1a}
  metric: gap
  high: 3

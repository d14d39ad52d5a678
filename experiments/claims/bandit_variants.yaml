- says: In the long run, MABS's variance is within a factor of 3 of the best fixed distribution's
  source: Salehi et al., Theorem 2
  origin: assumed
  test: between
  curve: {label: MABS}
  metric: variance_ratio
  high: 3
- says: Uniform sampling misses that factor here, so the check can fail
  source: zorun
  origin: ours
  test: between
  curve: {label: uniform}
  metric: variance_ratio
  low: 3
- says: MABS2 improves on MABS
  source: Salehi et al., Remark 2
  origin: assumed
  test: beats
  curve: {label: MABS2}
  than: {label: MABS}
  metric: variance_ratio
# The remark has gradients in mind that drift. Here they settle, which is the variant's worst case.
- says: Resetting the weights does better than one distribution for the whole run
  source: Salehi et al., Remark 3
  origin: assumed
  test: beats
  curve: {label: MABS with resets}
  than: {label: MABS}
  metric: variance_ratio

- says: In the long run, MABS's variance is within a factor of 3 of the best fixed distribution's
  source: Salehi et al., Theorem 2
  origin: assumed
  test: between
  holds: all
  curve: {label: ["MABS, ratio = 10", "MABS, ratio = 60"]}
  metric: variance_ratio
  high: 3
- says: MABS2 improves on MABS where the rows' gradients vary much
  source: Salehi et al., Remark 2
  origin: assumed
  test: beats
  metric: variance_ratio
  curve: {label: "MABS2, ratio = 60"}
  than: {label: "MABS, ratio = 60"}
# The remark has gradients in mind that drift. Here they settle, which is the variant's worst case.
- says: Resetting the weights does better than one distribution for the whole run
  source: Salehi et al., Remark 3
  origin: assumed
  test: beats
  holds: all
  curve: {label: ["MABS with resets, ratio = 10", "MABS with resets, ratio = 60"]}
  than: {label: ["MABS, ratio = 10", "MABS, ratio = 60"]}
  same: ratio
  metric: variance_ratio

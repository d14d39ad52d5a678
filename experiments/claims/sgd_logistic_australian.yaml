- says: With d near 10, MiSTP ends close to SGD
  source: MiSTP preprint, section 4.1.2
  test: ratio
  curve: {method: sgd}
  than: {method: mistp}
  same: tau
  low: 1/1.5
  high: 1.5
- says: From τ = 500, f_B tracks f, to a tenth on average
  source: MiSTP preprint, section 4.1.2
  test: tracks
  curve: {tau: 500}
  high: 0.1

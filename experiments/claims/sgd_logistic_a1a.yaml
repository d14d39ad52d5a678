- says: With d over 100, MiSTP is slower than SGD
  source: MiSTP preprint, section 4.1.2
  test: beats
  curve: {method: sgd}
  than: {method: mistp}
  same: tau
  at: area
- says: From τ = 500, f_B tracks f, to a tenth on average
  source: MiSTP preprint, section 4.1.2
  test: tracks
  curve: {tau: 500}
  high: 0.1

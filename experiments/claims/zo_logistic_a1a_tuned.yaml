- says: With every method tuned, MiSTP still outperforms the others
  source: zorun
  origin: ours
  test: beats
  holds: all
  curve: {method: mistp}
  same: tau
  at: area
- says: With every method tuned, RSGF needs fewer queries than MiSTP
  source: zorun
  origin: ours
  test: speedup
  holds: all
  curve: {method: rsgf}
  than: {method: mistp}
  same: tau
  low: 1

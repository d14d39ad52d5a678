- says: With 100 times the theorem's δ, the bandit's effective variance is generally below importance sampling's
  source: zorun
  origin: ours
  test: beats
  holds: most
  curve: {delta_scale: 100, relabel: false}
  than: {sampling: importance}
  same: [ratio, relabel]
  metric: effective_variance
- says: If the label follows its row, the same holds with the theorem's δ
  source: zorun
  origin: ours
  test: beats
  holds: most
  curve: {delta_scale: 1, relabel: true}
  than: {sampling: importance}
  same: [ratio, relabel]
  metric: effective_variance

- &case1
  says: The published final test errors
  source: Huynh, Figure 1
  origin: paper
  test: value
  holds: all
  metric: test_error
  read_error: 0.0002
  runs: 1
  deterministic: true
  curve: {l2: 0.001}
  published: 0.0100
- {<<: *case1, curve: {l2: 0.01}, published: 0.0090}
- {<<: *case1, curve: {l2: 0.1}, published: 0.0118}
- {<<: *case1, curve: {l2: 0.2}, published: 0.0155}
- {<<: *case1, curve: {l2: 1/3}, published: 0.0199}
- {<<: *case1, curve: {l2: 0.5}, published: 0.0236}
- {<<: *case1, curve: {l2: 1}, published: 0.0371}
- &case2
  says: A smaller λ gives a better final accuracy
  source: Huynh, Figure 1
  origin: paper
  test: beats
  holds: most
  metric: test_error
  deterministic: true
  curve: {l2: 0.001}
  than: {l2: 0.01}
- {<<: *case2, curve: {l2: 0.01}, than: {l2: 0.1}}
- {<<: *case2, curve: {l2: 0.1}, than: {l2: 0.2}}
- {<<: *case2, curve: {l2: 0.2}, than: {l2: 1/3}}
- {<<: *case2, curve: {l2: 1/3}, than: {l2: 0.5}}
- {<<: *case2, curve: {l2: 0.5}, than: {l2: 1}}

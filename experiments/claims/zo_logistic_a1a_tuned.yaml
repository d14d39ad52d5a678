- says: MiSTP outperforms the others when all are tuned
  source: MiSTP, section 4.1
  test: beats
  curve: {method: mistp}
  same: tau
  at: area
- says: RSGF needs about 2× MiSTP's queries when all are tuned
  source: MiSTP, section 4.1
  test: speedup
  curve: {method: mistp, tau: 50}
  than: {method: rsgf, tau: 50}
  published: 2
  low: 2/1.5
  high: 2*1.5
- says: ZO-SVRG needs about 2× MiSTP's queries when all are tuned
  source: MiSTP, section 4.1
  test: speedup
  curve: {method: mistp, tau: 50}
  than: {method: zo-svrg, tau: 50}
  published: 2
  low: 2/1.5
  high: 2*1.5
- says: ZO-CD needs about 2× MiSTP's queries when all are tuned
  source: MiSTP, section 4.1
  test: speedup
  curve: {method: mistp, tau: 50}
  than: {method: zo-cd, tau: 50}
  published: 2
  low: 2/1.5
  high: 2*1.5
- says: RSGF needs about 5× MiSTP's queries when all are tuned
  source: MiSTP, section 4.1
  test: speedup
  curve: {method: mistp, tau: 100}
  than: {method: rsgf, tau: 100}
  published: 5
  low: 5/1.5
  high: 5*1.5
- says: ZO-SVRG needs about 5× MiSTP's queries when all are tuned
  source: MiSTP, section 4.1
  test: speedup
  curve: {method: mistp, tau: 100}
  than: {method: zo-svrg, tau: 100}
  published: 5
  low: 5/1.5
  high: 5*1.5
- says: ZO-CD needs about 5× MiSTP's queries when all are tuned
  source: MiSTP, section 4.1
  test: speedup
  curve: {method: mistp, tau: 100}
  than: {method: zo-cd, tau: 100}
  published: 5
  low: 5/1.5
  high: 5*1.5

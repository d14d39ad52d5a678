# zorun grid-search federated.yaml --run
title: Federated zeroth-order descent, logistic regression on a1a
dataset: a1a
problem: logistic
method: {target: "federated.py:FedZO", local: [1, 5, 25]}
tau: 10
x0: zeros
budget: {iterations: 100}
plot: {x: bits, y: gap, yscale: log, xlabel: bits sent by the clients}

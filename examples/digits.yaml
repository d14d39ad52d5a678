# zorun grid-search digits.yaml --run
title: A convolutional network of 28,938 weights on MNIST
dataset: mnist
problem: {target: "digits.py:Digits"}
method:
  - {name: mezo, budget: {queries: 192000}}
  - {name: mistp, budget: {queries: 192000}}
  - {name: adam, budget: {gradients: 64000}}
tau: 32
seeds: 5
checkpoints: 10
search: {grid: [1e-4, 1e-3, 1e-2], seeds: 2}
plot:
  x: iteration
  y: [objective, accuracy]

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
search: {grid: [3e-5, 1e-4, 3e-4, 1e-3, 3e-3], refine: false, seeds: 2}
plot:
  x: iteration
  y: [objective, accuracy]

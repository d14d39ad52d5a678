# zorun grid-search lozo.yaml --run
title: LOZO and MeZO on a convolutional network on MNIST
dataset: mnist
problem: {target: "digits.py:Digits"}
method: [{target: "lozo.py:LOZO"}, mezo]
tau: 32
seeds: 5
budget: {iterations: 3000}
checkpoints: 10
search: {grid: [3e-5, 1e-4, 3e-4], refine: false, seeds: 2}
plot:
  x: iteration
  y: [objective, accuracy]

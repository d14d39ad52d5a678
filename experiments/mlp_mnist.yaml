# Figure 5 of the MiSTP paper.
title: MiSTP trains a 784–256–128–10 network on MNIST
dataset: mnist
problem: mlp
method: mistp
sampling: reshuffle
tau: [n, 6000, 3000]
alpha: {n: 0.1, 6000: 1, 3000: 0.01}
seeds: 10
budget: {epochs: 4000}
# A checkpoint is a pass over all the rows. One in ten epochs keeps logging to a few percent of the time.
checkpoints: 400
plot: {y: [accuracy, objective]}
assumed:
  - The curves are the loss and accuracy on all the training rows. The paper plots each epoch's mean over its minibatches.
profiles:
  quick: {seeds: 2, budget: {epochs: 50}, checkpoints: 5}
gallery:
  work: MiSTP (Boucherouite, Malinovsky, Richtárik and Bergou, 2024)
  figure: Figure 5
  order: 108
  shows: MiSTP trains a network on MNIST, where the paper finds τ = 6000 the best.

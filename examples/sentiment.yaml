# zorun run sentiment.yaml
title: Fine-tuning the layer norms of DistilBERT on SST-2
problem: {target: "sentiment.py:Sentiment", trainable: "*[Nn]orm*"}
method:
  - {name: mezo, alpha: 1.5e-3, budget: {iterations: 400}}
  - {name: adam, alpha: 3e-3, budget: {iterations: 100}}
tau: 8
seeds: 1
checkpoints: 4
plot:
  x: iteration
  y: [dev_loss, accuracy]

# Figure 1 of Salehi, Celis and Thiran (arXiv:1708.02544) with a sweep of δ, under two readings of their data.
title: The bandit's δ on synthetic least squares
dataset: {name: synthetic, n: 101, d: 5, ratio: [3.7, 10, 20, 40, 60, 83.9], relabel: [false, true]}
problem: {name: ridge, l2: 0}
method: sgd
sampling: [importance, {name: bandit, delta_scale: [1, 10, 100, 1000]}]
tau: 1
alpha: 4e-3
x0: zeros
seeds: 100
budget: {iterations: 3000}
checkpoints: 1
plot: {x: ratio, y: [gap, effective_variance], split: relabel, yscale: log, band: quartiles}
assumed:
  - All that bandit_synthetic assumes. `delta_scale` multiplies the theorem's δ.
  - The paper's text stretches a row and keeps its label, which is `relabel = false`. With `true`, the label follows its row.
gallery:
  work: Bandit sampling (Salehi, Celis and Thiran, 2017)
  figure: Figure 1, with our sweep of δ
  order: 302
  shows: The same for larger δ, with the long row's label kept, as the text says, or made anew.

# Laid over config.yaml: every rule in seconds, offline, and away from the committed figures.
results: results/tiny
output: results/tiny/figures
download: {collection: ""}

experiments:
  gaussian_lam0.1: {gaussian: [20, 50], nonzeros: 3, steps: 2000, record_every: 100, trials: 3}
  gaussian_lam5: {gaussian: [20, 50], nonzeros: 3, trials: 3}
  ash85: {trials: 2}
  well1033: {steps: 2000, trials: 2}
  illc1033: {steps: 20000, record_every: 1000, trials: 2}
  landmark: {steps: 20000, record_every: 1000, trials: 2, stand_in: {points: 500, grid: 8}}
  fan_beam: {fan_beam: {size: 8, angle_step: 20, rays: 9}, steps: 10000, record_every: 1000, trials: 2}

table1: {gaussian: [20, 50], nonzeros: 3, steps: 5000, trials: 3}

momentum:
  problems:
    gaussian_lam0.1: {steps: 2000, trials: 2}
    gaussian_lam5: {steps: 2000, trials: 2}
    ash85: {steps: 2000, trials: 2}

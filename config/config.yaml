# The paper's experiments at full size. docs/experiments.md explains every key.
seed: 0
strict: false  # true makes a matrix that cannot be had an error
data: data
results: results
output: paper_figures

download:
  collection: https://sparse.tamu.edu/mat
  retries: 2
  timeout: 30

experiments:
  gaussian_lam0.1:
    {gaussian: [200, 500], nonzeros: 10, lam: 0.1, steps: 100000, record_every: 1000, tol: eps, trials: 50, timed: false}
  gaussian_lam5:
    {gaussian: [200, 500], nonzeros: 10, lam: 5, steps: 1500, record_every: 20, tol: eps, trials: 50, timed: false}
  ash85:
    {suitesparse: HB/ash85, lam: 1, steps: 1000, record_every: 10, tol: 1e-6, trials: 20}
  well1033:
    {suitesparse: HB/well1033, lam: 1, steps: 15000, record_every: 100, tol: 1e-6, trials: 20}
  illc1033:
    {suitesparse: HB/illc1033, lam: 1, steps: 1000000, record_every: 10000, tol: 1e-6, trials: 5}
  landmark:
    {suitesparse: Pereyra/landmark, lam: 1, steps: 2000000, record_every: 10000, tol: 1e-6, trials: 3,
     stand_in: {points: 71952, grid: 52}}
  fan_beam:
    {fan_beam: {size: 30, angle_step: 2, rays: 21, distance: 3},
     lam: 1, steps: 378000, record_every: 3780, tol: 1e-6, trials: 5}

figures:
  figure1: [gaussian_lam0.1, gaussian_lam5]
  figure2: [ash85, well1033]
  figure3: [illc1033, landmark]
  figure4: [fan_beam]

table1:
  gaussian: [200, 500]
  nonzeros: 10
  lam: 5
  steps: 100000
  targets: [1e-2, 1e-4, 1e-6]
  tol: 1e-12
  large_tol: 1e-6  # SRK-EM also runs with this one, for a claim of the paper
  trials: 50

momentum:
  tols: [eps, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4]
  goal: 1e-12
  problems:
    gaussian_lam0.1: {steps: 200000, trials: 10}
    gaussian_lam5: {steps: 20000, trials: 20}
    ash85: {steps: 20000, trials: 20}

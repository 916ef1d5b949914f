# What the paper leaves open. docs/beyond.md has the findings.
name: beyond
seed: 2026  # `adaptive` was developed on seed 1, with the paper's signals, sizes and matrices only

experiments:
  # 1. Limited look-ahead, at an alpha where looking ahead matters
  depth_gaussian: &depth_gaussian
    N: 500
    K: 20
    matrices: 50
    signals: 100
    signal: gaussian
    smnr: 20
    alpha: 0.14
    algorithms:
      - omp
      - pomp
      - {name: laols, L: [2, 5, 10, 20], depth: &depths [0, 1, 2, 4, 8, 12, full]}
      - {name: sols, L: 20, depth: *depths}

  depth_binary: &depth_binary
    <<: *depth_gaussian
    signal: binary
    alpha: 0.22

  lookahead: &lookahead
    <<: *depth_gaussian
    algorithms:
      - ols
      - {name: laols, L: [5, 20], lookahead: [omp, ols], depth: [0, 2, 4, 8, full]}

  # 2 and 3. Figs. 2 and 4, with today's baselines and `adaptive`
  gaussian: &gaussian
    N: 500
    K: 20
    matrices: 50
    signals: 100
    signal: gaussian
    smnr: [clean, 20, 10]
    alpha: {start: 0.10, stop: 0.20, step: 0.01}
    algorithms: [omp, ols, sp, bpdn, lasso, pomp, laols, sols, cosamp, htp, adaptive, oracle]
    compare: adaptive

  binary:
    <<: *gaussian
    signal: binary
    alpha: {start: 0.10, stop: 0.30, step: 0.02}

  # What `adaptive` was not developed on
  other_signals: &other
    <<: *gaussian
    matrices: 20
    signals: 50
    signal: [rademacher, uniform]
    alpha: {start: 0.10, stop: 0.26, step: 0.04}
    algorithms: [omp, ols, sp, bpdn, lasso, pomp, laols, sols, adaptive]

  other_matrices:
    <<: *other
    signal: [gaussian, binary]
    smnr: 20
    matrix: [dct, {kind: correlated, rho: 0.5}, {kind: correlated, rho: 0.9}]

  smaller: &smaller
    <<: *other
    N: 200
    K: 6
    signal: [gaussian, binary]
    smnr: [20, 10]

  larger:
    <<: *smaller
    N: 1000
    K: 40
    signals: 20
    alpha: [0.12, 0.16, 0.20]

# A timing that has an experiment's name adds a figure of accuracy against time.
timings:
  depth_gaussian: {<<: *depth_gaussian, matrices: 10}
  depth_binary: {<<: *depth_binary, matrices: 10}
  lookahead: {<<: *lookahead, matrices: 10}
  cost:
    <<: *gaussian
    matrices: 5
    signal: [gaussian, binary]
    alpha: [0.1, 0.2, 0.3]
    algorithms: [laols, adaptive]

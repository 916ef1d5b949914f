# Sweeping alpha and K together adds a map of the exact-support rate, with its 50% contour.
name: phase_transition
seed: 1
experiments:
  transition:
    N: 128
    K: {start: 4, stop: 24, step: 4}
    alpha: {start: 0.1875, stop: 0.625, step: 0.0625}
    matrices: 10
    signals: 20
    matrix: dct
    algorithms: [omp, laols, bpdn]

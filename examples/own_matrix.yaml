# A matrix of your own, which gives N and M. This one is two bases side by side, made with
#   numpy.save("two_bases.npy", numpy.hstack([8 * numpy.eye(64), scipy.linalg.hadamard(64)]).astype("int8"))
name: own_matrix
seed: 1
experiments:
  sparsity:
    matrix: {file: two_bases.npy}
    K: {start: 4, stop: 28, step: 4}
    matrices: 1
    signals: 500
    signal: uniform
    smnr: 25
    algorithms: [omp, sp, laols, bpdn]

# A function of your own, on the same instances as ours. This one wraps a scikit-learn estimator.
name: own_algorithm
seed: 1
experiments:
  elastic:
    N: 128
    K: 6
    M: [24, 32, 40, 48]
    matrices: 10
    signals: 20
    smnr: 20
    matrix: {kind: correlated, rho: 0.5}
    algorithms:
      - omp
      - laols
      - bpdn
      - {name: Elastic net, function: "elastic_net.py:solve", strength: [0.01, 0.1]}
    compare: Elastic net

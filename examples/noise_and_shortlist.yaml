# Any axis can be the swept one. Here: the SMNR, then L, then gamma.
name: noise_and_shortlist
seed: 1
experiments:
  noise: &noise
    N: 200
    K: 10
    M: 44
    matrices: 20
    signals: 50
    signal: [gaussian, rademacher]
    smnr: [{start: 5, stop: 30, step: 5}, clean]
    algorithms: [omp, sp, bpdn, laols, oracle]

  shortlist:
    <<: *noise
    signal: gaussian
    smnr: 20 dB
    algorithms: [omp, {name: pomp, L: &lengths [1, 2, 4, 6, 10]}, {name: laols, L: *lengths}]

  pruning:
    <<: *noise
    signal: gaussian
    smnr: 20 dB
    algorithms: [pomp, laols, {name: sols, gamma: {start: 0, stop: 0.9, step: 0.1}}]

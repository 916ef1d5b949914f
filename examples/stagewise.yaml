# A function in a .m file, on the same instances as ours. It needs GNU Octave.
name: stagewise
seed: 1
experiments:
  stages:
    N: 128
    K: 6
    M: [24, 32, 40, 48]
    matrices: 10
    signals: 20
    smnr: 20
    algorithms:
      - omp
      - sp
      - name: Stagewise
        function: "stagewise/stagewise.m:stagewise(y, A, K, weakness)"
        weakness: [0.6, 0.9]
    compare: Stagewise

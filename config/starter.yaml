# A pursuitlab study. Run it with: pursuitlab run study.yaml
name: mine                  # it ends in results/mine/report.html and figures/mine/
seed: 1

experiments:
  noise:                    # each experiment gets a figure of this name
    N: 200                  # the signal's length
    K: 8                    # its number of nonzero values
    matrices: 20            # trials = matrices x signals; intervals need 10 matrices or more
    signals: 25

    # Every axis takes one value, a list, or a range.
    alpha: {start: 0.10, stop: 0.25, step: 0.05}   # M / N, stop included; or give M
    signal: gaussian        # gaussian, binary, rademacher, uniform
    smnr: [clean, 15]       # in dB
    matrix: gaussian        # gaussian, bernoulli, dct, correlated, or {file: A.npy}

    algorithms:             # omp ols sp pomp laols sols bpdn lasso cosamp htp adaptive oracle
      - omp
      - bpdn
      - {name: laols, L: [2, 8]}
      # Your own is a plain solve(A, y, K, **options) -> x, in a file beside this one:
      # - {name: mine, function: "mine.py:solve", some_option: [1, 2]}

    # compare: mine         # a table of this algorithm against the best of the others

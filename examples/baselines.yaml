# The baselines that reviewers ask for, beside the paper's algorithms, at the paper's size.
name: baselines
seed: 1
experiments:
  clean: &setting
    N: 500
    K: 20
    signal: [gaussian, binary]
    alpha: [0.12, 0.14, 0.16, 0.18, 0.2, 0.22]
    matrices: 20
    signals: 10
    algorithms: [omp, sp, laols, bpdn, gomp, iht, amp, mcp, scad, reweighted]
    figures:
      - {name: exact, x: alpha, y: success_rate, bands: false}
  noisy:
    <<: *setting
    smnr: 20
    algorithms:
      - omp
      - sp
      - laols
      - bpdn
      - gomp
      - iht
      - amp
      - {name: mcp, lam: &lams [0.02, 0.04, 0.08, 0.12, 0.17, 0.25, 0.35, 0.5, 0.7, 1]}
      - {name: scad, lam: *lams}
      - reweighted
      - {name: ista, lam: known, iteration: 100}
      - {name: fista, lam: known, iteration: 100}
    tune: {options: [mcp.lam, scad.lam], by: srnr_db, matrices: 5, signals: 10}
    figures:
      - {name: error, x: alpha, y: srnr_db, bands: false}

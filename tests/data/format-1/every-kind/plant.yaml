# Every kind of record, model and prior of format 1, with illustrative records, and the posterior
# that format 1 stored for it. Never edit or renew these files.
format: 1
name: Every kind
horizon: 2 years
experts: {weights: {operator: 2, supplier: 1}}
components:
  weibull:
    model: renewal
    life: {distribution: weibull, time_unit: weeks}
    repair: {distribution: lognormal, time_unit: hours}
    records: {lifetimes: lives.csv, repairs: {file: repairs.csv, rounded_to: 1 hour}}
  gamma:
    model: renewal
    life:
      distribution: gamma
      time_unit: days
      shape: {prior: gamma, shape: 3, rate: 1}
      scale: {prior: half_normal, sigma: 100}
    repair: {distribution: fixed, time_unit: days, value: {prior: uniform, lower: 1, upper: 3}}
    records: {lifetimes: lives.csv}
  herz:
    model: renewal
    life: {distribution: herz, time_unit: years}
    repair: {distribution: exponential, time_unit: days, scale: {prior: normal, mu: 2, sigma: 1}}
    records: {lifetimes: pipes.csv}
  modes:
    model: renewal
    modes:
      rust: {life: {distribution: exponential, time_unit: days, scale: {prior: inverse_gamma, shape: 2, rate: 40}}}
      wear: {life: {distribution: weibull, time_unit: days, shape: 2, scale: {between: [10, 90]}}}
    repair: 1 day
    records: {lifetimes: modes.csv}
  judged:
    model: renewal
    life:
      distribution: lognormal
      time_unit: days
      judgement: {median: 100 days, longest: 400 days, doubt: 1.5}
    repair: 1 day
    records: {lifetimes: lives.csv}
  disputed:
    model: renewal
    life:
      distribution: weibull
      time_unit: days
      judgement:
        - {expert: operator, mean: 90 days, shape: 1.5, doubt: 1.4}
        - {expert: supplier, mean: 200 days, shape: 3, doubt: 1.5}
    repair: 1 day
    records: {lifetimes: lives.csv}
  constant:
    model: nhpp
    failures: {process: constant, time_unit: years}
    repair: 1 day
    records: {failures: none, observed: {to: 1000 days}}
  overhauled:
    model: nhpp
    clock: calendar
    failures: {process: power_law, time_unit: years}
    repair: {distribution: exponential, time_unit: hours}
    overhaul: {every: 500 days, duration: 4 days}
    records: {failures: log.csv, overhauls: overhauls.csv, observed: {to: 1000 days}}
  renewed:
    model: renewal
    life: {distribution: weibull, time_unit: days}
    repair: 1 day
    records: {failures: log.csv, observed: {to: 1000 days}}
  kijima1: &imperfect
    model: nhpp
    failures: {process: power_law, time_unit: days, shape: {between: [1.5, 4]}, scale: {between: [100, 700]}}
    repair: 1 day
    repair_effect: {model: kijima1}
    records: {failures: log.csv, observed: {to: 1000 days}}
  kijima2: {<<: *imperfect, repair_effect: {model: kijima2, efficiency: {prior: beta, a: 2, b: 2}}}
  ari1: {<<: *imperfect, repair_effect: {model: ari1, efficiency: 0.5}}
  ari: {<<: *imperfect, repair_effect: {model: ari}}
  brown_proschan: {<<: *imperfect, repair_effect: {model: brown_proschan}}
  partial:
    model: nhpp
    assets: [P1, P2, P3]
    pooling: partial
    failures: {process: power_law, time_unit: days}
    repair: 1 day
    records: {failures: partial.csv, observed: {to: 1000 days}}
  apart:
    model: nhpp
    assets: [N1, N2, N3]
    pooling: none
    failures: {process: constant, time_unit: days}
    repair: 1 day
    records: {failures: apart.csv, observed: {to: 1000 days}}
  spells:
    model: smp
    states:
      good: {distribution: weibull, time_unit: days}
      worn: {distribution: exponential, time_unit: days}
    repairs: {fix: {distribution: exponential, time_unit: days}}
    cycle: [{repair: fix, to: [good, worn]}]
    records: {spells: spells.csv}
  markov: &inspected
    model: smp
    assets: [M1, M2, M3, M4, M5, M6, M7, M8]
    states:
      a: &steady {distribution: exponential, time_unit: days, scale: {between: [60, 600]}}
      b: *steady
      c: 1 day
    repairs: {mend: 1 day}
    cycle: [{repair: mend, to: a}]
    records: {inspections: markov.csv}
  wearing:
    <<: *inspected
    assets: [W1, W2, W3, W4, W5, W6, W7, W8]
    states:
      a: {distribution: weibull, time_unit: weeks, shape: {between: [1, 4]}, scale: {between: [10, 90]}}
      b: {distribution: weibull, time_unit: days, shape: {between: [1, 4]}, scale: {between: [60, 600]}}
      c: 1 day
    records: {inspections: wearing.csv}
  wet:
    <<: *inspected
    assets: [C1, C2, C3, C4, C5, C6, C7, C8]
    covariates: [wet]
    records: {inspections: wet.csv}
  stated: {model: average, availability: {prior: beta, a: 5000, b: 1}}
  seen: {model: average, evidence: {observed: 10 years, failures: 3, downtime: 30 days}}
system:
  series: [weibull, gamma, herz, modes, judged, disputed, constant, overhauled, renewed, kijima1,
    kijima2, ari1, ari, brown_proschan, partial, apart, spells, markov, wearing, wet, stated, seen]

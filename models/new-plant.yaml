# A pump station with almost no records, run on expert statements. All of them are illustrative.
format: 1
name: New pump station
horizon: 30 years

experts:
  weights: {operator: 2, supplier: 1}

components:
  screen:
    count: 2
    model: smp
    states:
      good:
        distribution: weibull
        time_unit: years
        judgement: {still_after: {6 years: 50%, 10 years: 10%}, doubt: 1.4}
      worn:
        distribution: weibull
        time_unit: years
        shape: {between: [1.5, 3]}
        judgement: {median: {between: [1 year, 3 years]}}
    repairs:
      rebuild:
        distribution: lognormal
        time_unit: days
        judgement: {mean: 5 days, longest: 20 days, waiting: 40%, doubt: 1.5}
    cycle:
      - {repair: rebuild, to: good}

  pump:
    count: 3
    model: nhpp
    failures:
      process: power_law
      time_unit: years
      judgement:
        - {expert: operator, failures_a_year: {2 years: 0.5, 10 years: 1.5}, doubt: 1.6}
        - {expert: supplier, mtbf: {between: [3 years, 6 years]}, shape: 1.5, doubt: 1.2}
    repair:
      distribution: lognormal
      time_unit: hours
      judgement: {mean: 30 hours, longest: 7 days, waiting: 50%, doubt: 1.5}
    overhaul:
      every: 12 years
      duration: {distribution: fixed, time_unit: days, value: 10}
    records:
      failures: ../data/new-plant/pump_failures.csv
      observed: {from: 2024-01-01, to: 2025-07-01}

  transformer:
    model: nhpp
    failures:
      process: constant
      time_unit: years
      judgement: {rate: {between: [0.5, 4], per: 1e6 hours}}
    repair: {distribution: exponential, time_unit: days, scale: {between: [2, 10]}}

  valve:
    model: average
    evidence: {observed: 34 years, failures: 1, downtime: 2 days}

blocks:
  screening: {parallel: [screen]}
  pumping: {at_least: 2, of: [pump]}

system: {series: [screening, pumping, transformer, valve]}

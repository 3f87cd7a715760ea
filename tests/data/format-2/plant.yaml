# A sample whose posterior is of format 2, with its stored results. Never edit or renew these files.
format: 1
name: Format 2
horizon: 2 years
components:
  pump:
    assets: [P1, P2]
    model: nhpp
    pooling: partial
    failures: {process: power_law, time_unit: years, shape: {prior: lognormal, mu: 0.3, sigma: 0.3}}
    repair: {distribution: lognormal, time_unit: hours, mu: 3, sigma: 0.5}
    records:
      failures: failures.csv
      observed: {from: 2015-01-01, to: 2020-01-01}
  screen:
    model: smp
    states:
      clean: {distribution: weibull, time_unit: weeks, shape: 3, scale: 30}
      fouled: {distribution: fixed, time_unit: days, value: 2}
    repairs:
      wash: {distribution: gamma, time_unit: hours, shape: 2, scale: 3}
    cycle:
      - {repair: wash, to: clean}
  valve: {model: average, availability: {prior: beta, a: 5000, b: 1}}
blocks:
  pumping: {parallel: [pump]}
system: {series: [screen, pumping, valve]}

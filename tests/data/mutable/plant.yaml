# Uses many keys, so that a mutation may strike any of them.
horizon: 2 years
start: records
components:
  pipe:
    model: renewal
    count: 2
    age: {pipe_1: 3 years, pipe_2: 1 year}
    modes:
      burst: {life: {distribution: herz, time_unit: years, shape: 20, scale: 2, resistance: 1}}
      leak: {life: {distribution: weibull, time_unit: years, judgement: {mean: 8 years, shape: 2, doubt: 1.2}}}
    repair: {distribution: gamma, time_unit: days, shape: 2, scale: {between: [1, 2], probability: 0.9}}
    replace_at: 4 years
  pump:
    model: smp
    states:
      good: {distribution: weibull, time_unit: days, shape: 2, scale: 300}
      worn: {distribution: exponential, time_unit: days, scale: 100}
    repairs: {mend: {distribution: lognormal, time_unit: days, mu: 1, sigma: 0.5}}
    cycle: [{repair: mend, to: {good: 0.8, worn: 0.2}, times: 2}]
    inspection: {every: 90 days, timing: fixed, act_from: worn, repair: mend, to: good, misjudged: 0.1}
    records: {inspections: seen.csv, observed: {installed: 2019-01-01, to: 2020-06-01}}
  fan:
    model: nhpp
    failures: {process: power_law, time_unit: years, shape: 2, scale: 1}
    repair: {distribution: fixed, time_unit: hours, value: 8}
    repair_effect: {model: kijima2, efficiency: 0.5}
    overhaul: {every: 1 year, first: 30 days, duration: {distribution: fixed, time_unit: days, value: 3}}
    records: {failures: log.csv, observed: {from: 2019-01-01, to: 2020-06-01, ongoing: true}}
system: {series: [{parallel: [pipe]}, {at_least: 1, of: [pump, fan]}]}

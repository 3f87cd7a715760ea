# The Leiduin case of van de Loo & Smit (2018), fitted from its records with the default priors.
format: 1
name: Leiduin
horizon: 30 years

components:
  filter:
    assets: [F1, F2, F3, F4, F5, F6]
    model: nhpp
    failures: {process: constant, time_unit: days}
    repair: {distribution: lognormal, time_unit: hours}
    records:
      failures: ../data/leiduin/filter_failures.csv
      observed: {from: 1983-05-01, to: 2017-05-01}

  ozone:
    assets: [O1, O2]
    model: smp
    states:
      1: {distribution: weibull, time_unit: weeks}
      2: {distribution: weibull, time_unit: weeks}
      3: {distribution: weibull, time_unit: weeks}
      4: {distribution: fixed, time_unit: days, value: 1}
    repairs:
      repair: {distribution: lognormal, time_unit: days}
    cycle:
      - {repair: repair, to: 2, times: 3}
      - {repair: repair, to: 3, times: 3}
      - {repair: repair, to: 1}
    records:
      spells: ../data/leiduin/ozone_spells.csv

  pump:
    assets: [P1, P2, P3, P4]
    model: smp
    states:
      1: {distribution: weibull, time_unit: weeks}
      2: {distribution: weibull, time_unit: weeks}
      3: {distribution: weibull, time_unit: weeks}
      4: {distribution: fixed, time_unit: days, value: 1}
    repairs:
      minor: {distribution: lognormal, time_unit: days}
      renewal: {distribution: lognormal, time_unit: days}
    cycle:
      - {repair: minor, to: 2, times: 5}
      - {repair: renewal, to: 1}
    records:
      spells: ../data/leiduin/pump_spells.csv

  valve:
    model: average
    availability: 0.99984

  reactor:
    assets: [R1, R2, R3, R4]
    model: nhpp
    failures: {process: power_law, time_unit: days}
    repair: {distribution: lognormal, time_unit: hours}
    records:
      failures: ../data/leiduin/reactor_failures.csv
      observed: {from: 1983-05-01, to: 2017-05-01}

blocks:
  filtration: {at_least: 4, of: [filter]}
  pumps_a: {parallel: [P1, P2]}
  pumps_b: {parallel: [P3, P4]}
  ozonation:
    network:
      in: [O1, O2]
      O1: [pumps_a, valve]
      O2: [pumps_b, valve]
      valve: [pumps_a, pumps_b]
      pumps_a: [out]
      pumps_b: [out]
  softening: {at_least: 3, of: [reactor]}

system: {series: [filtration, ozonation, softening]}

target: 40 hours a year     # illustrative, as is the reservoir
reservoir: 12 hours

scenarios:
  five reactors: {add: {reactor: 1}}
  no softening: {without: [softening]}
  reactor repairs twice as fast: {stretch: {reactor: {repair: 0.5}}}
  pumps renewed sooner:
    components:
      pump:
        cycle:
          - {repair: minor, to: 2, times: 2}
          - {repair: renewal, to: 1}
  reactors replaced in year 12: {replace: [reactor], after: 11 years}
  one crew:
    groups:
      crew: {of: [filter, ozone, pump, reactor], crews: 1}

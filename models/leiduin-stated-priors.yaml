# The Leiduin case with every prior stated, so that its posterior can be checked by quadrature.
format: 1
name: Leiduin, stated priors
horizon: 30 years

components:
  filter:
    assets: [F1, F2, F3, F4, F5, F6]
    model: nhpp
    failures:
      process: constant
      time_unit: days
      scale: {prior: lognormal, mu: 6.5, sigma: 2}
    repair:
      distribution: lognormal
      time_unit: hours
      mu: {prior: normal, mu: 4, sigma: 3}
      sigma: {prior: half_normal, sigma: 1.5}
    records:
      failures: ../data/leiduin/filter_failures.csv
      observed: {from: 1983-05-01, to: 2017-05-01}

  ozone:
    assets: [O1, O2]
    model: smp
    states:
      1: &holding
        distribution: weibull
        time_unit: weeks
        shape: {prior: lognormal, mu: 1.2, sigma: 0.8}
        scale: {prior: lognormal, mu: 4, sigma: 1.5}
      2: *holding
      3: *holding
      4: {distribution: fixed, time_unit: days, value: 1}
    repairs:
      repair: &overhaul
        distribution: lognormal
        time_unit: days
        mu: {prior: normal, mu: 1, sigma: 3}
        sigma: {prior: half_normal, sigma: 1.5}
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
      1: *holding
      2: *holding
      3: *holding
      4: {distribution: fixed, time_unit: days, value: 1}
    repairs:
      minor: *overhaul
      renewal: *overhaul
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
    failures:
      process: power_law
      time_unit: days
      shape: {prior: lognormal, mu: 0, sigma: 1}
      scale: {prior: lognormal, mu: 8, sigma: 2}
    repair:
      distribution: lognormal
      time_unit: hours
      mu: {prior: normal, mu: 4, sigma: 3}
      sigma: {prior: half_normal, sigma: 1.5}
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

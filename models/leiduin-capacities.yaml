# Leiduin by its capacities and demand, with the published estimates. Nothing is fitted.
format: 1
name: Leiduin, by capacities
horizon: 30 years
demand: 2400 m3/h     # van de Loo & Smit (2018), section 5.1, who call these flows fictional

components:
  filter:
    assets: [F1, F2, F3, F4, F5, F6]
    capacity: 600 m3/h
    model: nhpp
    failures: {process: constant, time_unit: days, scale: 683.12}
    repair: {distribution: lognormal, time_unit: hours, mu: 4.89, sigma: 0.98}

  ozone:
    assets: [O1, O2]
    capacity: 2800 m3/h
    model: smp
    states:
      1: {distribution: weibull, time_unit: weeks, shape: 11.154, scale: 100.460}
      2: {distribution: weibull, time_unit: weeks, shape: 5.468, scale: 80.763}
      3: {distribution: weibull, time_unit: weeks, shape: 2.355, scale: 72.775}
      4: {distribution: fixed, time_unit: days, value: 1}
    repairs:
      repair: {distribution: lognormal, time_unit: days, mu: 1.019, sigma: 0.294}
    cycle:
      - {repair: repair, to: 2, times: 3}
      - {repair: repair, to: 3, times: 3}
      - {repair: repair, to: 1}

  pump:
    assets: [P1, P2, P3, P4]
    capacity: 2500 m3/h
    model: smp
    states:
      1: {distribution: weibull, time_unit: weeks, shape: 4.378, scale: 52.330}
      2: {distribution: weibull, time_unit: weeks, shape: 3.494, scale: 39.893}
      3: {distribution: weibull, time_unit: weeks, shape: 3.908, scale: 30.169}
      4: {distribution: fixed, time_unit: days, value: 1}
    repairs:
      minor: {distribution: lognormal, time_unit: days, mu: 0.350, sigma: 0.561}
      renewal: {distribution: lognormal, time_unit: days, mu: 3.034, sigma: 0.076}
    cycle:
      - {repair: minor, to: 2, times: 5}
      - {repair: renewal, to: 1}

  valve:
    model: average
    availability: 0.99984

  reactor:
    assets: [R1, R2, R3, R4]
    capacity: 800 m3/h
    model: nhpp
    failures: {process: power_law, time_unit: days, shape: 2.84, scale: 4748.71}
    repair: {distribution: lognormal, time_unit: hours, mu: 4.00, sigma: 1.81}

blocks:
  filtration: {parallel: [filter]}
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
  softening: {parallel: [reactor]}

system: {series: [filtration, ozonation, softening]}

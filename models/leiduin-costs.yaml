# Leiduin with illustrative costs: what to buy, and when to overhaul.
# The records are those of van de Loo & Smit (2018). Every cost, consequence and choice is invented.
format: 1
name: Leiduin, with illustrative costs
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
    costs: {failure: 4000}
    consequence: minor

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
    costs: {failure: 6000}
    consequence: {safety: major, environment: minor}
    choices: {policies: run_to_failure}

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
    costs: {failure: 9000, minor: 2500, renewal: 14000, inspection: 250, running: 12000}
    consequence: {safety: minor, environment: insignificant}
    choices:
      spares: {lead_time: 8 weeks, service_level: 0.95}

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
    costs:
      failure: {between: [15000, 40000]}
      overhaul: 120000
      replacement: 600000
      purchase: 900000
      running: 10000
    damage: {to: filter, chance: 0.1}
    consequence: {safety: minor, environment: moderate}
    choices:
      add: 1
      duration: {distribution: fixed, time_unit: days, value: 14}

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

target: 40 hours a year

economics:
  currency: EUR
  discount_rate: 3%
  downtime: {utility: 2000, customers: 6000}    # for each hour that the plant is down

scenarios:
  five reactors: {add: {reactor: 1}}
  reactors replaced in year 21: {replace: [reactor], after: 20 years}
  reactors overhauled every 12 years:
    components:
      reactor:
        overhaul: {every: 12 years, duration: {distribution: fixed, time_unit: days, value: 14}}

# A small works with a tank, a summer peak, a standby generator and backwashing: a tank or a pump?
# Every figure is illustrative.
format: 1
name: Hill Road works
horizon: 25 years
start: 2027-01-01

demand:
  flow: 560 m3/h
  profile:
    hour: [0.5, 0.45, 0.45, 0.45, 0.55, 0.8, 1.2, 1.45, 1.4, 1.25, 1.15, 1.1,
           1.1, 1.05, 1.0, 1.0, 1.1, 1.25, 1.35, 1.35, 1.25, 1.1, 1.0, 0.7]
    season: [0.9, 0.9, 0.92, 0.98, 1.05, 1.15, 1.22, 1.18, 1.0, 0.92, 0.89, 0.89]
  growth: {between: [0.1%, 0.7%]}
connections: 30000
storage:
  volume: 4000 m3
  choices:
    - {volume: 6000 m3, cost: 600000, service_life: 60 years}
    - {volume: 9000 m3, cost: 1100000, service_life: 60 years}

components:
  mains:    # the power grid
    model: nhpp
    failures: {process: constant, time_unit: years, scale: {between: [0.4, 1.2]}}
    repair: {distribution: lognormal, time_unit: hours, mu: 0.7, sigma: 1.1}
    costs: {failure: 0}

  generator:
    model: renewal
    life: {distribution: exponential, time_unit: years, scale: {between: [1.5, 6]}}
    repair: {distribution: lognormal, time_unit: days, mu: 1, sigma: 0.6}
    hidden: {tested_every: 3 months, duration: 2 hours, cost: 400}
    start: new
    costs: {failure: 3000}

  pipeline:    # from the wells
    model: nhpp
    failures: {process: constant, time_unit: years, scale: {between: [1.5, 6]}}
    repair: {distribution: lognormal, time_unit: hours, mu: 2.2, sigma: 0.5}
    costs: {failure: 12000}

  filter:
    model: nhpp
    count: 4
    capacity: 320 m3/h
    failures: {process: constant, time_unit: years, scale: {between: [2, 6]}}
    repair: {distribution: lognormal, time_unit: days, mu: 0.7, sigma: 0.6}
    maintenance:
      - {name: backwash, every: 2 days, duration: 40 minutes, cost: 15}
      - name: new media
        every: 8 years
        duration: 10 days
        cost: 35000
        season: {from: November, to: March}
    costs: {failure: 4000}

  pump:
    model: nhpp
    count: 2
    capacity: 580 m3/h
    failures: {process: constant, time_unit: years, scale: {between: [0.6, 1.6]}}
    repair: {distribution: lognormal, time_unit: days, mu: {between: [0.1, 0.7]}, sigma: 0.8}
    costs: {failure: 6000, running: 4000, purchase: 750000}    # with a larger building
    service_life: 30 years
    choices: {add: 1}

blocks:
  power: {parallel: [mains, generator]}
  filters: {parallel: [filter]}
  pumps: {parallel: [pump]}
system: {series: [power, pipeline, filters, pumps]}

target: {hours_short: 10}
economics:
  currency: EUR
  discount_rate: 3.5%
  escalation: 1%
  customer_minutes: 0.03

scenarios:
  a larger tank:
    storage: {volume: 9000 m3, cost: 1100000, service_life: 60 years}
  a third pump:
    add: {pump: 1}

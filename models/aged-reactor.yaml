# A Leiduin softening reactor that is 34 years old, with the estimates of van de Loo & Smit (2018).
format: 1
name: A reactor of 34 years
horizon: 10 years

components:
  reactor:
    model: nhpp
    age: 34 years
    failures: {process: power_law, time_unit: days, shape: 2.84, scale: 4748.71}
    repair: {distribution: lognormal, time_unit: hours, mu: 4.00, sigma: 1.81}

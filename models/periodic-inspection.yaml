# An inspection at a random day in each 200 (van de Loo & Smit 2018, Appendix 2.3.2).
# The thesis gives its scales in months of 30 days.
format: 1
name: Periodic inspection
horizon: 30 years

components:
  asset:
    model: smp
    states:
      1: {distribution: weibull, time_unit: days, shape: 2.35, scale: 526.32}
      2: {distribution: weibull, time_unit: days, shape: 3.568, scale: 833.34}
      3: {distribution: weibull, time_unit: days, shape: 1.732, scale: 370.38}
      4: {distribution: weibull, time_unit: days, shape: 2.961, scale: 340.92}
    repairs:
      repair: {distribution: lognormal, time_unit: days, mu: 2, sigma: 0.3}
      renewal: {distribution: lognormal, time_unit: days, mu: 3, sigma: 0.4}
    cycle:
      - {repair: renewal, to: 1}
    inspection: {every: 200 days, timing: random, act_from: 4, repair: repair, to: 2}

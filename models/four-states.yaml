# Reliability of an asset with four condition states (van de Loo & Smit 2018, Appendix 2.2).
# The holding times are Kleiner's (2001). The repair does not affect the time to first failure.
format: 1
name: Four condition states
horizon: 100 years

components:
  asset:
    model: smp
    states:
      1: {distribution: weibull, time_unit: years, shape: 2.35, scale: 17.544}
      2: {distribution: weibull, time_unit: years, shape: 3.568, scale: 27.778}
      3: {distribution: weibull, time_unit: years, shape: 1.732, scale: 12.346}
      4: {distribution: weibull, time_unit: years, shape: 2.961, scale: 11.364}
    repairs:
      renewal: {distribution: lognormal, time_unit: days, mu: 3, sigma: 0.4}
    cycle:
      - {repair: renewal, to: 1}

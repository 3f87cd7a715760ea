# Repair at state 4 against renewal on failure (van de Loo & Smit 2018, Appendix 2.3.1).
# Compare the two components; the system only holds them together.
format: 1
name: Two maintenance strategies
horizon: 30 years

components:
  strategy1:
    model: smp
    states:
      1: {distribution: weibull, time_unit: weeks, shape: 2.35, scale: 17.544}
      2: {distribution: weibull, time_unit: weeks, shape: 3.568, scale: 27.778}
      3: {distribution: weibull, time_unit: weeks, shape: 1.732, scale: 12.346}
      4: {distribution: fixed, time_unit: days, value: 1}
    repairs:
      repair: {distribution: lognormal, time_unit: days, mu: 2, sigma: 0.3}
    cycle:
      - {repair: repair, to: 2}

  strategy2:
    model: smp
    states:
      1: {distribution: weibull, time_unit: weeks, shape: 2.35, scale: 17.544}
      2: {distribution: weibull, time_unit: weeks, shape: 3.568, scale: 27.778}
      3: {distribution: weibull, time_unit: weeks, shape: 1.732, scale: 12.346}
      4: {distribution: weibull, time_unit: weeks, shape: 2.961, scale: 11.364}
    repairs:
      renewal: {distribution: lognormal, time_unit: days, mu: 3, sigma: 0.4}
    cycle:
      - {repair: renewal, to: 1}

system: {parallel: [strategy1, strategy2]}

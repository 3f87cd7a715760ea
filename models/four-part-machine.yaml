# Four types of part under opportunistic maintenance: the mid-size model of Valenzuela (2014), Table 1.
# A unit of its time is a year here. Repairs and inspections take no time.
format: 1
name: Four-part machine
horizon: 4 years

components:
  type1:
    count: 5
    model: renewal
    life: {distribution: weibull, time_unit: years, shape: 2, scale: 8}
    repair: 0 days
  type2:
    count: 5
    model: renewal
    life: {distribution: weibull, time_unit: years, shape: 4, scale: 2.5}
    repair: 0 days
  type3:
    count: 5
    model: renewal
    life: {distribution: weibull, time_unit: years, shape: 2, scale: 12}
    repair: 0 days
  type4:
    count: 5
    model: renewal
    life: {distribution: weibull, time_unit: years, shape: 4, scale: 4}
    repair: 0 days

system: {series: [type1, type2, type3, type4]}

groups:
  machine:
    of: [type1, type2, type3, type4]
    inspections:
      every: 1 year
      levels: {minor: 1, major: 2}
      action: replace
      components:
        type1: {level: minor}
        type2: {level: minor}
        type3: {level: major}
        type4: {level: major}
    failures:
      - {of: [type1, type2], brings_forward: minor}
      - {of: [type3, type4], brings_forward: major}

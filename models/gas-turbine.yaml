# A gas turbine of 484 parts under opportunistic maintenance: Valenzuela (2014), Tables 2 to 6 as printed.
# Siemens supplied the data, in disguise. A unit of its time is a year here, and costs have no unit.
# A part with no failure mode has a life beyond the horizon. The scenario is the other repair policy.
format: 1
name: Gas turbine
horizon: 8 years

components:
  C1:
    count: 16
    model: renewal
    life: {distribution: weibull, time_unit: years, shape: 2.2, scale: 9.224005}
    repair: 0 days
    costs: {failure: 0.449, replacement: 0.449, repair: 0.1049, inspection: 0}
  C2:
    count: 16
    model: renewal
    modes:
      mode1: {life: {distribution: weibull, time_unit: years, shape: 1.9, scale: 27.22308}}
      mode2: {life: {distribution: weibull, time_unit: years, shape: 1.2, scale: 15.181506}}
    repair: 0 days
    costs: {failure: 0.3245, replacement: 0.3245, repair: 0.1512, inspection: 0}
  C3:
    count: 16
    model: renewal
    life: 1000 years
    repair: 0 days
    costs: {failure: 0.874, replacement: 0.874, repair: 0.3745, inspection: 0}
  C5:
    count: 16
    model: renewal
    life: 1000 years
    repair: 0 days
    costs: {failure: 0.7444, replacement: 0.7444, repair: 0.2545, inspection: 0}
  C7:
    count: 72
    model: renewal
    modes:
      mode1: {life: {distribution: weibull, time_unit: years, shape: 2.5, scale: 46.52168}}
      mode2: {life: {distribution: weibull, time_unit: years, shape: 1, scale: 2493.104}}
      mode3: {life: {distribution: weibull, time_unit: years, shape: 2.2, scale: 83.50587}}
    repair: 0 days
    costs: {failure: 0.1203, replacement: 0.1203, repair: 0.0595, inspection: 0}
  C8:
    count: 66
    model: renewal
    modes:
      mode1: {life: {distribution: weibull, time_unit: years, shape: 2.5, scale: 30.34957}}
      mode2: {life: {distribution: weibull, time_unit: years, shape: 1.6, scale: 95.9943}}
      mode3: {life: {distribution: weibull, time_unit: years, shape: 1.2, scale: 1741.0011}}
    repair: 0 days
    costs: {failure: 0.1052, replacement: 0.1052, repair: 0.0233, inspection: 0}
  C9:
    count: 112
    model: renewal
    life: {distribution: weibull, time_unit: years, shape: 2.5, scale: 54.5105}
    repair: 0 days
    costs: {failure: 0.0828, replacement: 0.0828, repair: 0.025, inspection: 0}
  C10:
    count: 84
    model: renewal
    life: {distribution: weibull, time_unit: years, shape: 2.5, scale: 86.0502}
    repair: 0 days
    costs: {failure: 0.0887, replacement: 0.0887, repair: 0.0139, inspection: 0}
  C11:
    count: 32
    model: renewal
    life: 1000 years
    repair: 0 days
    costs: {failure: 0.3124, replacement: 0.3124, repair: 0.1782, inspection: 0}
  C12:
    count: 24
    model: renewal
    modes:
      mode1: {life: {distribution: weibull, time_unit: years, shape: 2.4, scale: 22.39089}}
      mode2: {life: {distribution: weibull, time_unit: years, shape: 1, scale: 1224.8666}}
    repair: 0 days
    costs: {failure: 0.3297, replacement: 0.3297, repair: 0.2451, inspection: 0}
  C13:
    count: 16
    model: renewal
    life: {distribution: weibull, time_unit: years, shape: 2.3, scale: 29.40841}
    repair: 0 days
    costs: {failure: 0.2674, replacement: 0.2674, repair: 0.1396, inspection: 0}
  C14:
    count: 14
    model: renewal
    life: 1000 years
    repair: 0 days
    costs: {failure: 0.4218, replacement: 0.4218, repair: 0.1428, inspection: 0}

system: {series: &all [C1, C2, C3, C5, C7, C8, C9, C10, C11, C12, C13, C14]}

groups:
  turbine: &turbine
    of: *all
    inspections: &inspections
      every: 1 year
      levels: {level0: 1, level1: 2, level2: 4, sixth: 6}
      action: perfect_repair
      components:
        C1: {level: level0, life_limit: 3 years, scrap: {distribution: weibull, time_unit: years, shape: 1.6, scale: 24.00686}}
        C2: {level: level0, life_limit: 6 years, scrap: {distribution: weibull, time_unit: years, shape: 2.1, scale: 5.517648}}
        C3: {level: level0, life_limit: 6 years, scrap: {distribution: weibull, time_unit: years, shape: 1.8, scale: 0.904386}}
        C5: {level: level0, life_limit: 3 years, scrap: {distribution: weibull, time_unit: years, shape: 2.3, scale: 15.30319}}
        C7: {level: level1, life_limit: 4 years, scrap: {distribution: weibull, time_unit: years, shape: 2.1, scale: 1.6595}}
        C8: {level: level1, life_limit: 4 years, scrap: {distribution: weibull, time_unit: years, shape: 1, scale: 2.1559}}
        C9: {level: level1, life_limit: 6 years, scrap: {distribution: weibull, time_unit: years, shape: 1.5, scale: 4.32276}}
        C10: {level: level2, life_limit: 4 years, scrap: {distribution: weibull, time_unit: years, shape: 0.9, scale: 5.15763}}
        C11: {level: level1, life_limit: 4 years, scrap: {distribution: weibull, time_unit: years, shape: 1.9, scale: 2.0949}}
        C12: {level: level0, life_limit: 4 years, scrap: {distribution: weibull, time_unit: years, shape: 1.8, scale: 2.2523}}
        C13: {level: sixth, life_limit: 6 years, scrap: {distribution: weibull, time_unit: years, shape: 2.4, scale: 3.7717}}
        C14: {level: level2, life_limit: 8 years, scrap: {distribution: weibull, time_unit: years, shape: 0.9, scale: 1482.17}}
    failures:
      - {of: C1, brings_forward: level0}
      - {of: C2, mode: mode1, brings_forward: level0}
      - {of: C2, mode: mode2, brings_forward: level1}
      - {of: [C7, C8], mode: mode2, brings_forward: level2}
      - {of: C7, mode: mode3, brings_forward: level2, induces: [C9, C12, C13, C14]}
      - {of: C8, mode: mode3, brings_forward: level2, induces: [C9, C13, C14]}
      - {of: C12, brings_forward: level2}

scenarios:
  minimal repair:
    groups:
      turbine: {<<: *turbine, inspections: {<<: *inspections, action: minimal_repair}}

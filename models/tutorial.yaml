# The intake of the manual's tutorial: three pumps and a screen. Its records and costs are invented.
format: 1
name: River intake
horizon: 15 years
start: records

components:
  pump:
    assets: [P-101, P-102, P-103]
    model: nhpp
    failures: {process: power_law, time_unit: years}
    repair: {distribution: lognormal, time_unit: hours}
    records:
      failures:
        file: ../data/tutorial/work_orders.csv
        columns: {asset: Equipment, failed_at: Breakdown start, restored_at: Breakdown end}
        where: {Order type: [Corrective]}
      observed: {installed: 2008-03-01, from: 2014-01-01, to: 2025-12-31}
    costs: {failure: 8000, overhaul: 45000, purchase: 150000}
    choices: {duration: 10 days, add: 1}

  screen:
    model: nhpp
    failures: {process: constant, time_unit: years, scale: {between: [2, 8]}}
    repair: 6 hours
    costs: {failure: 1500}

blocks:
  pumping: {at_least: 2, of: [pump]}
system: {series: [screen, pumping]}

target: 12 hours a year
economics: {currency: EUR, discount_rate: 3%, downtime: 2000}
scenarios:
  a fourth pump: {add: {pump: 1}}
  repairs twice as fast: {stretch: {pump: {repair: 0.5}}}

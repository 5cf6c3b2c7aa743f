# Made by benchmarks/make_instances.py.
description: Generated, with 20 subsystems in series with free rates, active
parts: parts/gen_rates_20.csv
kind: rate
mission_time: 1000
limits: {cost: 3000, volume: 600, weight: 1160}
redundancy:
  max: 5
  strategies: [active]

# Made by benchmarks/make_instances.py.
description: Generated, with 100 subsystems in series with free rates, active
parts: parts/gen_rates_100.csv
kind: rate
mission_time: 1000
limits: {cost: 15000, volume: 3000, weight: 5800}
redundancy:
  max: 5
  strategies: [active]

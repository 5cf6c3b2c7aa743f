# Made by benchmarks/make_instances.py.
description: Generated, with 200 subsystems in series with free rates, cold
parts: parts/gen_rates_200.csv
kind: rate
mission_time: 1000
limits: {cost: 30000, volume: 6000, weight: 11600}
redundancy:
  max: 5
  strategies: [cold]
switch: {model: on_demand, reliability: 0.999}

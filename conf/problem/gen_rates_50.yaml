# Made by benchmarks/make_instances.py.
description: Generated, with 50 subsystems in series with free rates, cold
parts: parts/gen_rates_50.csv
kind: rate
mission_time: 1000
limits: {cost: 7500, volume: 1500, weight: 2900}
redundancy:
  max: 5
  strategies: [cold]
switch: {model: on_demand, reliability: 0.999}

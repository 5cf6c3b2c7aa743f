# Made by benchmarks/make_instances.py.
description: Generated, with 16 subsystems in four chains, each optional, three part types each
parts: parts/gen_optional_chains_16.csv
kind: catalogue
structure:
  parallel:
  - series: [1, 2, 3, 4]
  - series: [5, 6, 7, 8]
  - series: [9, 10, 11, 12]
  - series: [13, 14, 15, 16]
limits: {cost: 54, weight: 54, volume: 54}
redundancy: {min: 0, max: 6}

# Made by benchmarks/make_instances.py.
description: Generated, with 30 subsystems in series, three part types each
parts: parts/gen_series_30.csv
kind: catalogue
structure: series
limits: {cost: 269, weight: 269, volume: 269}
redundancy: {max: 5, mixing: true}

# Made by benchmarks/make_instances.py.
description: Generated, with 100 subsystems in series, three part types each
parts: parts/gen_series_100.csv
kind: catalogue
structure: series
limits: {cost: 896, weight: 896, volume: 896}
redundancy: {max: 5, mixing: false}

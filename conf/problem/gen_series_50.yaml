# Made by benchmarks/make_instances.py.
description: Generated, with 50 subsystems in series, three part types each
parts: parts/gen_series_50.csv
kind: catalogue
structure: series
limits: {cost: 448, weight: 448, volume: 448}
redundancy: {max: 5, mixing: true}

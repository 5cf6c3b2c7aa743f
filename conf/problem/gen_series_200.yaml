# Made by benchmarks/make_instances.py.
description: Generated, with 200 subsystems in series, three part types each
parts: parts/gen_series_200.csv
kind: catalogue
structure: series
limits: {cost: 1792, weight: 1792, volume: 1792}
redundancy: {max: 5, mixing: false}

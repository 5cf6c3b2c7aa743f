# Made by benchmarks/make_instances.py.
description: Generated, with 60 subsystems in 2-out-of-3 stations, three part types each
parts: parts/gen_stations_60.csv
kind: catalogue
structure:
  series:
  - k: 2
    of: [1, 2, 3]
  - k: 2
    of: [4, 5, 6]
  - k: 2
    of: [7, 8, 9]
  - k: 2
    of: [10, 11, 12]
  - k: 2
    of: [13, 14, 15]
  - k: 2
    of: [16, 17, 18]
  - k: 2
    of: [19, 20, 21]
  - k: 2
    of: [22, 23, 24]
  - k: 2
    of: [25, 26, 27]
  - k: 2
    of: [28, 29, 30]
  - k: 2
    of: [31, 32, 33]
  - k: 2
    of: [34, 35, 36]
  - k: 2
    of: [37, 38, 39]
  - k: 2
    of: [40, 41, 42]
  - k: 2
    of: [43, 44, 45]
  - k: 2
    of: [46, 47, 48]
  - k: 2
    of: [49, 50, 51]
  - k: 2
    of: [52, 53, 54]
  - k: 2
    of: [55, 56, 57]
  - k: 2
    of: [58, 59, 60]
limits: {cost: 319, weight: 319, volume: 319}
redundancy: {max: 4}

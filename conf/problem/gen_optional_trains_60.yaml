# Made by benchmarks/make_instances.py.
description: Generated, with 60 subsystems in fifteen pairs of trains, each optional, three part types
  each
parts: parts/gen_optional_trains_60.csv
kind: catalogue
structure:
  series:
  - parallel:
    - series: [1, 2]
    - series: [3, 4]
  - parallel:
    - series: [5, 6]
    - series: [7, 8]
  - parallel:
    - series: [9, 10]
    - series: [11, 12]
  - parallel:
    - series: [13, 14]
    - series: [15, 16]
  - parallel:
    - series: [17, 18]
    - series: [19, 20]
  - parallel:
    - series: [21, 22]
    - series: [23, 24]
  - parallel:
    - series: [25, 26]
    - series: [27, 28]
  - parallel:
    - series: [29, 30]
    - series: [31, 32]
  - parallel:
    - series: [33, 34]
    - series: [35, 36]
  - parallel:
    - series: [37, 38]
    - series: [39, 40]
  - parallel:
    - series: [41, 42]
    - series: [43, 44]
  - parallel:
    - series: [45, 46]
    - series: [47, 48]
  - parallel:
    - series: [49, 50]
    - series: [51, 52]
  - parallel:
    - series: [53, 54]
    - series: [55, 56]
  - parallel:
    - series: [57, 58]
    - series: [59, 60]
limits: {cost: 218, weight: 218, volume: 218}
redundancy: {min: 0, max: 4}

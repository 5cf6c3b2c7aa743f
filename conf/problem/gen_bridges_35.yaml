# Made by benchmarks/make_instances.py.
description: Generated, with 35 subsystems in seven bridges, three part types each
parts: parts/gen_bridges_35.csv
kind: catalogue
structure:
  series:
  - paths:
    - [1, 2]
    - [3, 4]
    - [1, 5, 4]
    - [3, 5, 2]
  - paths:
    - [6, 7]
    - [8, 9]
    - [6, 10, 9]
    - [8, 10, 7]
  - paths:
    - [11, 12]
    - [13, 14]
    - [11, 15, 14]
    - [13, 15, 12]
  - paths:
    - [16, 17]
    - [18, 19]
    - [16, 20, 19]
    - [18, 20, 17]
  - paths:
    - [21, 22]
    - [23, 24]
    - [21, 25, 24]
    - [23, 25, 22]
  - paths:
    - [26, 27]
    - [28, 29]
    - [26, 30, 29]
    - [28, 30, 27]
  - paths:
    - [31, 32]
    - [33, 34]
    - [31, 35, 34]
    - [33, 35, 32]
limits: {cost: 167, weight: 167, volume: 167}
redundancy: {max: 3}

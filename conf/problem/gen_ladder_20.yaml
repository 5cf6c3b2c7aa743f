# Made by benchmarks/make_instances.py.
description: Generated, with 20 subsystems as the links of a ladder, three part types each
parts: parts/gen_ladder_20.csv
kind: catalogue
structure:
  edges:
  - [in, a1, 1]
  - [in, b1, 2]
  - [a6, out, 3]
  - [b6, out, 4]
  - [a1, b1, 5]
  - [a2, b2, 6]
  - [a3, b3, 7]
  - [a4, b4, 8]
  - [a5, b5, 9]
  - [a6, b6, 10]
  - [a1, a2, 11]
  - [b1, b2, 12]
  - [a2, a3, 13]
  - [b2, b3, 14]
  - [a3, a4, 15]
  - [b3, b4, 16]
  - [a4, a5, 17]
  - [b4, b5, 18]
  - [a5, a6, 19]
  - [b5, b6, 20]
limits: {cost: 95, weight: 95, volume: 95}
redundancy: {max: 4, mixing: true}

# Made by benchmarks/make_instances.py.
description: Generated, with 35 subsystems as the links of a ladder, three part types each
parts: parts/gen_ladder_35.csv
kind: catalogue
structure:
  edges:
  - [in, a1, 1]
  - [in, b1, 2]
  - [a11, out, 3]
  - [b11, out, 4]
  - [a1, b1, 5]
  - [a2, b2, 6]
  - [a3, b3, 7]
  - [a4, b4, 8]
  - [a5, b5, 9]
  - [a6, b6, 10]
  - [a7, b7, 11]
  - [a8, b8, 12]
  - [a9, b9, 13]
  - [a10, b10, 14]
  - [a11, b11, 15]
  - [a1, a2, 16]
  - [b1, b2, 17]
  - [a2, a3, 18]
  - [b2, b3, 19]
  - [a3, a4, 20]
  - [b3, b4, 21]
  - [a4, a5, 22]
  - [b4, b5, 23]
  - [a5, a6, 24]
  - [b5, b6, 25]
  - [a6, a7, 26]
  - [b6, b7, 27]
  - [a7, a8, 28]
  - [b7, b8, 29]
  - [a8, a9, 30]
  - [b8, b9, 31]
  - [a9, a10, 32]
  - [b9, b10, 33]
  - [a10, a11, 34]
  - [b10, b11, 35]
limits: {cost: 167, weight: 167, volume: 167}
redundancy: {max: 3}

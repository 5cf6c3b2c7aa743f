description: 36 subsystems with four non-linear resources (a second-hand copy of the table)
kind: catalogue
parts: parts/large_scale_36.csv
limits: {g1: 391, g2: 257, g3: 738, g4: 1454}
growth:
  g1: {power: 2}
  g2: {power: 0, exp: 0.5}
  g4: {power: 0.5}
redundancy: {max: 10}

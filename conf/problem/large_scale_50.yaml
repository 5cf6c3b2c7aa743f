# Only g1 binds, so the other columns of rows 37 to 50 could not be verified.
description: A reconstruction of the common benchmark with 50 subsystems and four non-linear resources
reconstruction: true
kind: catalogue
parts: parts/large_scale_50.csv
limits: {g1: 543, g2: 352, g3: 1040, g4: 2048}
growth:
  g1: {power: 2}
  g2: {power: 0, exp: 0.5}
  g4: {power: 0.5}
redundancy: {max: 10}

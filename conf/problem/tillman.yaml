description: Five subsystems in series, under three limits that grow faster than their counts (Tillman; as recalled)
kind: catalogue
limits: {volume: 110, cost: 175, weight: 200}
usage:
  volume: p * n**2
  cost: c * (n + exp(n / 4))
  weight: w * n * exp(n / 4)
parts:
  - {subsystem: 1, reliability: 0.8, p: 1, c: 7, w: 7}
  - {subsystem: 2, reliability: 0.85, p: 2, c: 7, w: 8}
  - {subsystem: 3, reliability: 0.9, p: 3, c: 5, w: 8}
  - {subsystem: 4, reliability: 0.65, p: 4, c: 9, w: 6}
  - {subsystem: 5, reliability: 0.75, p: 2, c: 4, w: 9}

seeds: 2
budget: 200
grids:
  - {problem: system.yaml, algorithm: de}
  - {problem: front.yaml, algorithm: nsga2}

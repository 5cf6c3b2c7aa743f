problem: bridge_cold
seeds: 2
grids:
  - {algorithm: logging_search.py, budget: 300, time_budget: 1000}
  - {algorithm: de, budget: 1}

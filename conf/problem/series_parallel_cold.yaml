description: Five subsystems in series-parallel, cold standby (Abouei Ardakan and Hamadani 2014, Table 3)
kind: rate
mission_time: 1000
parts: parts/series_parallel.csv
structure:
  parallel:
    - series: [1, 2]
    - series: [{parallel: [3, 4]}, 5]
limits: {volume: 180, cost: 175, weight: 100}
redundancy: {max: 5, strategies: [cold]}
switch: {model: continuous_bound, reliability: 0.99}
published: published/series_parallel_cold.csv

description: Five subsystems in a bridge, cold standby (Abouei Ardakan and Hamadani 2014, Table 2)
kind: rate
mission_time: 1000
parts: parts/series.csv
structure: {paths: [[1, 2], [3, 4], [1, 4, 5], [2, 3, 5]]}
limits: {volume: 110, cost: 175, weight: 200}
redundancy: {max: 5, strategies: [cold]}
switch: {model: continuous_bound, reliability: 0.99}
published: published/bridge_cold.csv

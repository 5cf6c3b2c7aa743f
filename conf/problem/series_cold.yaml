description: Five subsystems in series, cold standby (Abouei Ardakan and Hamadani 2014, Table 2)
kind: rate
mission_time: 1000
parts: parts/series.csv
structure: series
limits: {volume: 110, cost: 175, weight: 200}
redundancy: {max: 5, strategies: [cold]}
switch: {model: continuous_bound, reliability: 0.99}
published: published/series_cold.csv

description: Five subsystems in series, active (Abouei Ardakan and Hamadani 2014, Table 2)
kind: rate
mission_time: 1000
parts: parts/series.csv
structure: series
limits: {volume: 110, cost: 175, weight: 200}
redundancy: {max: 5, strategies: [active]}
published: published/series_active.csv

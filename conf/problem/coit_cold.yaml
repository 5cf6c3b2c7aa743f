description: 14 subsystems of Erlang parts, cold standby (Coit 2001)
kind: catalogue
mission_time: 100
parts: parts/coit.csv
limits: {cost: 130, weight: 170}
redundancy: {max: 6, strategies: [cold]}
switch: {model: continuous_bound, reliability: 0.99}
published: published/coit_cold.csv

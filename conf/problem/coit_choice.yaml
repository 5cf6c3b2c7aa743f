description: As coit_cold, choosing active or cold in each subsystem
kind: catalogue
mission_time: 100
parts: parts/coit.csv
limits: {cost: 130, weight: 170}
redundancy: {max: 6, strategies: [active, cold]}
switch: {model: continuous_bound, reliability: 0.99}
published: published/coit_choice.csv

description: As coit_cold, for the longest mean lifetime (Karimi and Najafi 2013)
kind: catalogue
objective: mttf
mission_time: 100
parts: parts/coit.csv
limits: {cost: 130, weight: 170}
redundancy: {max: 6, strategies: [cold]}
switch: {model: on_demand, reliability: 0.99}
published: published/coit_mttf.csv

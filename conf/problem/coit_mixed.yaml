description: As coit_cold, with active parts followed by cold spares
kind: catalogue
mission_time: 100
parts: parts/coit.csv
limits: {cost: 130, weight: 170}
redundancy: {max: 6, strategies: [mixed]}
switch: {model: continuous_bound, reliability: 0.99}

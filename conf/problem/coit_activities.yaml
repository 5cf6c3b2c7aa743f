description: As coit_choice, with technical and organisational activities (Sharifi et al. 2019)
kind: catalogue
mission_time: 100
parts: parts/coit.csv
limits: {cost: 130, weight: 170}
redundancy: {max: 6, strategies: [active, cold]}
switch: {model: continuous_bound, reliability: 0.99}
activities:
  technical: {factor: 0.7}
  organisational: {factor: 0.9}
published: published/coit_activities.csv

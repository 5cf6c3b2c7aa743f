format: 2
kind: catalogue
objective: cost
target: {reliability: 0.95}
mission_time: 6 months
parts: parts.csv
redundancy: {max: 4}
subsystems:
  sensor: {common_cause: 0.05}
  pump: {strategies: [warm], switch: {model: on_demand, reliability: 0.99}}

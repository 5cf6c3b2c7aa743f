format: 1
kind: rate
objective: availability
mission_time: 50
operating_time: 1000
interconnection: 0.2
part_reliability: {min: 0.9, max: 0.999}
parts:
  - {subsystem: sensor, alpha: 2e-5, beta: 1.5, weight: 7}
  - {subsystem: motor, a: 0.1, b: 5, p: -0.8, q: 0.85, weight: 6, failure_rate_min: 4e-4,
     failure_rate_max: 2e-3, repair_rate_min: 0.04, repair_rate_max: 0.68}
structure: {edges: [[in, sensor], [sensor, motor], [motor, out]]}
limits: {cost: 300, weight: 60}
redundancy: {max: 4}

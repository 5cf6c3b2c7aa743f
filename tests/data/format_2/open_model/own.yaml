kind: catalogue
mission_time: 1000
limits: {cost: 9}
redundancy: {max: 3, strategies: [voted]}
usage: {cost: price * n + voters}
parts:
  - {subsystem: a, weibull_shape: 2, weibull_scale: 3000, weibull_location: 100, duty_cycle: 1, price: 1}
  - {subsystem: b, failure_rate: 2.0e-4, duty_cycle: 0.5, price: 2}

description: The least cost of a bridge of five single parts that is 99% reliable (as recalled)
kind: rate
objective: cost
target: {reliability: 0.99}
usage:
  cost: exp(0.0003 / (1 - r))
redundancy: {max: 1}
parts:
  - {subsystem: 1, reliability_min: 0.5, reliability_max: 0.999}
  - {subsystem: 2, reliability_min: 0.5, reliability_max: 0.999}
  - {subsystem: 3, reliability_min: 0.5, reliability_max: 0.999}
  - {subsystem: 4, reliability_min: 0.5, reliability_max: 0.999}
  - {subsystem: 5, reliability_min: 0.5, reliability_max: 0.999}
structure: {paths: [[1, 2], [3, 4], [1, 4, 5], [2, 3, 5]]}

# Rates as decisions, on a network of links: rrap solve problem=examples/relay_network.yaml
description: Five made-up radio links between a base and a site
kind: rate
mission_time: 1000
parts:
  - {subsystem: north, alpha: 2.0e-5, beta: 1.5, volume: 1, weight: 6}
  - {subsystem: south, alpha: 1.2e-5, beta: 1.5, volume: 2, weight: 7}
  - {subsystem: ridge, alpha: 0.8e-5, beta: 1.5, volume: 1, weight: 4}
  - {subsystem: east, alpha: 4.0e-5, beta: 1.4, volume: 3, weight: 8}
  - {subsystem: west, alpha: 1.5e-5, beta: 1.6, volume: 2, weight: 5}
structure:
  source: base
  sink: site
  edges:
    - [base, hill, north]
    - [base, valley, south]
    - [hill, valley, ridge]
    - [hill, site, east]
    - [valley, site, west]
limits: {cost: 120, volume: 60, weight: 130}
redundancy: {max: 4}

seeds: 2
budget: 1500
grids:
  - {problem: rate.yaml, algorithm: [de, wca, ipso, ga_ardakan, ga_zoulfaghari], algorithm.population: 40}
  - {problem: catalogue.yaml, algorithm: [memetic, ga_karimi], samples: 1000}

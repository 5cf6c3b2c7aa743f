description: The L9 array of Juybari et al., Table 1
method: taguchi
problem: [series_cold, series_parallel_cold]
algorithm: wca
factors:
  population: [500, 1000, 1500]
  leaders: [4, 5, 6]
  generations: [30, 40, 50]
  evaporation_distance: [1.0e-15, 1.0e-10, 1.0e-5]
seeds: 30

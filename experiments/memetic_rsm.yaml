description: The 18 points of Sharifi et al. 2019, Table 3
method: rsm
design: face_centred
centre_points: 4
problem: coit_activities
algorithm: memetic
factors:
  population: [50, 100]
  crossover_rate: [0.5, 0.7]
  mutation_rate: [0.1, 0.3]
seeds: 10

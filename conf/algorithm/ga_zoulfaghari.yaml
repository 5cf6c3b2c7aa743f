# Zoulfaghari et al. 2015, Section 5.
name: ga_zoulfaghari
population: 100
generations: 500
tournament: 4
crossover_rate: 0.9
mutation_rate: 0.3
penalty: 1.0e+6

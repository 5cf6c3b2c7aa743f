# Sharifi et al. 2019, Section 3.
name: memetic
population: 100
generations: 200
crossover_rate: 0.5
mutation_rate: 0.3
gene_mutation_rate: 0.05
penalty: 10.0

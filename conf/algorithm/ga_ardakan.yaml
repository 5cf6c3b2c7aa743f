# Abouei Ardakan and Hamadani 2014, Section 4 and Table 1.
name: ga_ardakan
population: 500
generations: 40
tournament: 4
crossover_rate: 0.8
mutation_rate: 0.3
gene_mutation_rate: 0.2
first_crossover: double_point
second_crossover: toward_best
first_mutation: simple
second_mutation: two_subsystems
penalty: 1.0e+6
by_problem:
  series_cold: &series {second_crossover: max_min, second_mutation: max_min}
  series_active: *series

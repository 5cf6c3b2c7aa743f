name: nsga2
population: 100
crossover_rate: 0.9
crossover_index: 20.0
mutations: 1.0
mutation_index: 20.0

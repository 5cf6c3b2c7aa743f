name: de
population: 48
scale: 0.65
crossover_rate: 1.0
tolerance: 1.0e-9

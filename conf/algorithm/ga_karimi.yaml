# Karimi and Najafi 2013, Section 4.2.
name: ga_karimi
population: 300
mutation_rate: 0.005
patience: 10
fitness: simulated
samples: 16384
severity: 2.0
threshold_divisor: 1.3
cost_decay: 0.008
decay: 0.08
decay_power: 1.6

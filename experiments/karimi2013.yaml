description: Karimi and Najafi 2013, Table 3
problem: coit_mttf
problem.limits.weight: range(159,192)
algorithm: ga_karimi
seeds: 5

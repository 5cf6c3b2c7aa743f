description: Sharifi et al. 2019, Examples 2.1 and 2.2
problem: [coit_choice, coit_activities]
algorithm: memetic
seeds: 10

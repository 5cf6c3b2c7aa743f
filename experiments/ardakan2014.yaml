description: Abouei Ardakan and Hamadani 2014, Tables 4 to 6, with 30 seeds for its five
problem: [series_cold, series_parallel_cold, bridge_cold]
algorithm: ga_ardakan
seeds: 30

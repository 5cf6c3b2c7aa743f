description: Juybari et al., Tables 4 and 5, with 30 seeds for its five
problem: [series_cold, series_parallel_cold]
algorithm: wca
seeds: 30

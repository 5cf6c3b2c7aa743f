description: The standard and the generated benchmarks against the baselines; add yours with algorithm=mine.py
baselines: [de, pso, abc, sso, lshade, tabu]
seeds: 30
budget: 20000
optimum_time: 30
grids:
  - {problem: fyffe_mixing, problem.limits.weight: "range(159,192)"}
  - {problem: [series_active, series_parallel_active, bridge_active]}
  - {problem: [series_cold, series_parallel_cold, bridge_cold]}
  - {problem: [overspeed_active, pharmaceutical_active, series_15, large_scale_50]}
  - {problem: [lev4, lev5, ouz6]}
  - {problem: "glob(gen_*)"}

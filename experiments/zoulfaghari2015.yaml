description: Zoulfaghari et al. 2015, Table 2, on a reconstruction of its problem
problem: availability_10
problem.limits.cost: range(1000,4501,500)
algorithm: [ga_zoulfaghari, ipso]
seeds: 20

# As Zoulfaghari et al. 2015 ran it, Section 5.
name: ipso
population: 100
generations: 500
mutation_rate: 0.05
reach: 2.0
penalty: 1.0e+6

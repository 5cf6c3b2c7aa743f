# Juybari, Abouei Ardakan and Davari-Ardakani, Section 4.
name: wca
population: 1500
leaders: 5
generations: 30
evaporation_distance: 1.0e-10
flow: 2.0
rain_variance: 0.1
penalty: 10.0

# The weights are Clerc and Kennedy's constriction, as Eberhart and Shi (2000) give it.
name: pso
population: 50
inertia: 0.7298
own_pull: 1.49618
social_pull: 1.49618
speed_limit: 0.5

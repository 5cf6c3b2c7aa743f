# Yeh's thresholds are the running sums: Cg = 0.55, Cp = 0.75 and Cw = 0.95.
name: sso
population: 50
from_leader: 0.55
from_own: 0.2
from_chance: 0.05

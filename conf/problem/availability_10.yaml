# The paper's Table 1 is partly illegible; docs/papers.md lists the guessed cells.
description: A reconstruction of Zoulfaghari et al. 2015, with five repairable subsystems in ten
reconstruction: true
kind: rate
objective: availability
mission_time: 50
operating_time: 1000
interconnection: 0.2
parts: parts/availability.csv
limits: {cost: 1000, weight: 300, volume: 380}
redundancy: {max: 5}
published: published/availability_10.csv

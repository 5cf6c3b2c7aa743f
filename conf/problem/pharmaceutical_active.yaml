description: Pharmaceutical plant (Garg and Sharma 2013; a second-hand copy of the table)
kind: rate
mission_time: 1000
parts: parts/pharmaceutical.csv
limits: {volume: 289, cost: 553, weight: 483}
redundancy: {max: 5}
published: published/pharmaceutical_active.csv

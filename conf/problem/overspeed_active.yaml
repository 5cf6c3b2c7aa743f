description: Gas turbine overspeed protection (Dhingra 1992; a second-hand copy of the table)
kind: rate
mission_time: 1000
parts: parts/overspeed.csv
limits: {volume: 250, cost: 400, weight: 500}
redundancy: {max: 10}

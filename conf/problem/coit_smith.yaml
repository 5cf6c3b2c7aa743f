description: The least cost of two k-out-of-n subsystems with mixed types (Coit and Smith 1996, as recalled)
kind: catalogue
objective: cost
target: {reliability: 0.975}
parts: parts/coit_smith.csv
limits: {weight: 650}
redundancy: {max: 8, mixing: true}

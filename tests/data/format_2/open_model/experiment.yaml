problem: [plant.yaml, own.yaml]
plugins: voted.py
algorithm: de
seeds: 2
budget: 200

description: Four subsystems whose capacities must meet a demand (Levitin, Lisnianski and others; second-hand)
kind: catalogue
objective: cost
target: {availability: 0.9}
parts: parts/lev4.csv
redundancy: {max: 10}
demand:
  - {level: 100, duration: 20}
  - {level: 80, duration: 30}
  - {level: 40, duration: 50}

description: A coal feeder of five subsystems, against a demand (Levitin, Lisnianski and others; as recalled)
kind: catalogue
objective: cost
target: {availability: 0.975}
parts: parts/lev5.csv
redundancy: {max: 10}
demand:
  - {level: 100, duration: 4203}
  - {level: 80, duration: 788}
  - {level: 50, duration: 1228}
  - {level: 20, duration: 2536}

description: 15 subsystems in series, with fixed parts (Luus 1975, as recalled)
kind: catalogue
parts: parts/series_15.csv
limits: {cost: 400, weight: 414}
redundancy: {max: 10}

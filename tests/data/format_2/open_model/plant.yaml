kind: catalogue
parts: plant.csv
columns: {subsystem: Item, type: Model, mtbf: Life (years), mttr: Repair (h), price: Price (EUR)}
ignore: [Bay]
cells: {pump: {half: {mtbf: 2}}}
objective: cost
target: {downtime: 30 minutes}
demand: [{level: 100, duration: 1}, {level: 50, duration: 2}]
usage: {cost: price * n * (0.9 if n >= 3 else 1)}
redundancy: {max: 4}

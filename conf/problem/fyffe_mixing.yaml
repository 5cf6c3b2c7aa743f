description: As fyffe, with part types mixed in a subsystem
kind: catalogue
parts: parts/fyffe.csv
limits: {cost: 130, weight: 170}
redundancy: {max: 8, mixing: true}
published: published/fyffe_mixing.csv

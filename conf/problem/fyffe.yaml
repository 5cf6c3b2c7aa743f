description: 14 subsystems, active (Fyffe, Hines and Lee 1968; a second-hand copy of the table)
kind: catalogue
parts: parts/fyffe.csv
limits: {cost: 130, weight: 170}
redundancy: {max: 8}
published: published/fyffe.csv

description: 14 k-out-of-n subsystems, active or in cold standby (Coit and Liu 2000, as recalled)
kind: catalogue
mission_time: 100
parts: parts/coit_liu.csv
limits: {cost: 130, weight: 170}
redundancy: {max: 6}

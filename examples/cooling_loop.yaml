# From a spreadsheet of MTBFs to an answer: rrap solve problem=examples/cooling_loop.yaml
description: A cooling loop with made-up parts, a 2-out-of-n vote and a standby pump
kind: catalogue
mission_time: 2 years
parts: cooling_loop.xlsx
limits: {cost: 16000}
redundancy: {max: 4}
subsystems:
  sensor: {required: 2, max: 5}
  pump: {strategies: [cold], switch: {model: on_demand, reliability: 0.98}}

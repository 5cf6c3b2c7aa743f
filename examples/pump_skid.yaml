# A catalogue from a spreadsheet: rrap solve problem=examples/pump_skid.yaml
description: A pump skid with made-up parts, over one year
kind: catalogue
mission_time: 8760
parts: pump_skid.xlsx
structure:
  series:
    - strainer
    - parallel: [{series: [pump, valve]}, bypass]
    - controller
limits: {cost: 30000, weight: 520}
redundancy: {max: 4, strategies: [active, cold]}
switch: {model: on_demand, reliability: 0.98}

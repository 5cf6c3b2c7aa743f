format: 1
name: stored catalogue
kind: catalogue
objective: mttf
mission_time: 100
parts: parts.csv
structure: {series: [01, {k_out_of_n: {k: 1, of: [pump, bypass]}}]}
limits: {cost: 20, weight: 45}
growth: {weight: {power: 1.2, exp: 0.1}}
redundancy: {min: 1, max: 3, strategies: [active, cold, mixed], mixing: true}
switch: {model: continuous, reliability: 0.95}
activities: {technical: {factor: 0.7}, organisational: {factor: 0.9}}
published: [{source: A made-up paper, value: 300}]

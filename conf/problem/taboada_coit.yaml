# The table is from J. F. A. Madeira's transcription (CC BY 4.0) of Cao, Murat and Chinnam 2013.
description: Reliability against cost and weight, for three subsystems with mixed types (Taboada and Coit, second-hand)
kind: catalogue
objective: [reliability, cost, weight]
parts: parts/taboada_coit.csv
redundancy: {max: 7, mixing: true}

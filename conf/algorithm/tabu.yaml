name: tabu
steps: 60
tenure: 2
survey_share: 0.4
survey_every: 40
candidates: 8
patience: 6
shake: 1.0

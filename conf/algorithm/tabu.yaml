name: tabu
steps: 200
tenure: 2
survey_share: 0.4
candidates: 20
patience: 4
shake: 0.15

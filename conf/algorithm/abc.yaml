name: abc
population: 80
limit: 400

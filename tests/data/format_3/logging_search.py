def run(search):
    for _ in range(4):
        search.log(feasible_share=search.evaluate(search.sample(25)).feasible.mean())

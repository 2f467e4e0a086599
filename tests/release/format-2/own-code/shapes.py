def squares(population):
    return (population**2).sum(axis=1)

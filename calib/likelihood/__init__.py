"""How probable the readings are, given a model's predictions: the one thing that every fit maximises."""

"""What a model is: expressions, parameters, scenarios and claims. Everything here is immutable."""

from calib import Model


def test_a_prediction_with_no_fit_computes_the_ties_that_are_not_given():
    model = Model.from_formula("y = c*x + a + b", parameters={"c": "2*b", "b": "a + 1", "a": 0})
    assert model.predict({"x": [10]}, {"a": 2}).tolist() == [65]
    assert model.predict({"x": [10]}, {"a": 2, "b": 0}).tolist() == [2]

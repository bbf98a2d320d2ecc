"""An equation that is integrated from its first row. The data are synthetic."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import odeint, solve_ivp

import calib
from calib import InputError, Model

pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")
T = np.arange(0.0, 11)


def by_odeint(t, k):
    return odeint(lambda u, _: -k * u, 10, t)[:, 0]


def by_solve_ivp(t, k):
    return solve_ivp(lambda _, u: -k * u, (t[0], t[-1]), [10], t_eval=t, rtol=1e-8).y[0]


def by_steps(t, k):
    return 10 * np.cumprod(1 - k * np.diff(t, prepend=t[0]))


def running_total(t, k):
    return k * np.cumsum(t + 1)


def predicted(function, t, **keys):
    data = {"t": T, "y": function(T, 0.3)}
    problem = calib.Problem(Model.from_function(function, **keys), data, parameters={"k": {"start": 0.2}})

    return calib.fit(problem, driver="least-squares").predict({"t": t})


@pytest.mark.parametrize("history", [None, True])
@pytest.mark.parametrize("function", [by_odeint, by_solve_ivp])
def test_later_times_get_the_fitted_paths_values(function, history):
    assert predicted(function, [4, 8], history=history) == approx(10 * np.exp([-1.2, -2.4]), rel=1e-4)


@pytest.mark.parametrize("function", [by_odeint, by_solve_ivp])
def test_so_does_one_time_alone(function):
    assert predicted(function, [4]) == approx([10 * np.exp(-1.2)], rel=1e-4)


@pytest.mark.parametrize(("function", "t"), [(by_steps, [4, 8]), (by_odeint, [8, 4]), (by_odeint, [-2, 4])])
def test_a_way_from_the_origin_that_is_not_known_is_refused(function, t):
    with pytest.raises(InputError, match=r"start anew.*from t = 0"):
        predicted(function, t)


def test_a_history_that_does_not_restart_is_left_alone():
    assert predicted(running_total, [4, 8]) == approx([1.5, 4.2])


def test_a_saved_result_carries_each_test_from_the_origin(folder):
    model = Model.from_function(by_odeint, history=True)
    data = {
        "test": np.repeat(["A", "B"], len(T)),
        "t": [*T, *T],
        "y": [*by_odeint(T, 0.3), *by_odeint(T, 0.1)],
    }
    problem = calib.Problem(model, data, group="test", parameters={"k": {"start": 0.2, "per_group": True}})
    calib.fit(problem, driver="least-squares").save("fit.json")
    bands = calib.load("fit.json").bands({"test": ["B", "A", "B"], "t": [4, 4, 8]}, model=model)
    assert bands.predicted == approx(10 * np.exp([-0.4, -1.2, -0.8]), rel=1e-4)

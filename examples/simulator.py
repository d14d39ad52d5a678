"""Tuning a PID controller, which must hold a mass on a spring at the height 1 while random gusts push it."""

import numpy as np

STEPS, DT = 100, 0.1


def simulate(gains, gusts):
    """Return the cost of one episode: the squared error, plus a price on the force."""
    p, i, d = gains.tolist()
    height = speed = integral = cost = 0.0
    for gust in gusts.tolist():
        error = 1 - height
        integral += DT * error
        force = min(max(p * error + i * integral - d * speed, -10), 10)
        speed += DT * (force + gust - height - 0.1 * speed)
        height += DT * speed
        cost += DT * (error**2 + 0.01 * force**2)
    return cost


def cost(gains):
    """The objective is one episode. zorun seeds NumPy's global generator from the seed of the run."""
    return simulate(gains, np.random.normal(0, 2, STEPS))


def metrics(gains):
    """One episode may be lucky, so the methods are judged by the mean cost of the same 30 episodes."""
    episodes = np.random.default_rng(0).normal(0, 2, (30, STEPS))
    return {"mean_cost": np.mean([simulate(gains, gusts) for gusts in episodes])}

"""Policy search: a small network must bring a crane's trolley to rest at 0, without leaving its load swinging."""

import numpy as np

STEPS, DT, HIDDEN = 150, 0.04, 8
GRAVITY, ROPE, MOST_PUSH = 9.81, 2.0, 4.0
# A start is the trolley's place and speed, and the rope's angle and its rate.
SPREAD = np.array([2.0, 0.5, 0.3, 0.3])
# A policy is added to these first weights. With both layers at zero, no single change would have an effect.
FIRST_WEIGHTS = np.random.default_rng(0).normal(0, 0.5, (4, HIDDEN))


def simulate(policies, starts):
    """Return the mean cost of each row of `policies` over the same `starts`. All the episodes run side by side."""
    inner = FIRST_WEIGHTS + policies[:, : 4 * HIDDEN].reshape(-1, 4, HIDDEN)
    outer = policies[:, 4 * HIDDEN :, None]
    state = np.tile(starts, (len(policies), 1, 1))
    place, speed, angle, swing = state.transpose(2, 0, 1)
    cost = 0.0
    for _ in range(STEPS):
        push = MOST_PUSH * np.tanh(np.tanh(state @ inner) @ outer)[..., 0]
        speed += DT * push
        swing -= DT * (GRAVITY * np.sin(angle) + push * np.cos(angle)) / ROPE
        place += DT * speed
        angle += DT * swing
        cost += DT * (place**2 + 10 * angle**2 + 0.05 * push**2)
    return np.log(cost).mean(axis=1)


def cost(policies):
    """The objective gets all the policies of a step, so it can try them on the same four random starts."""
    return simulate(policies, SPREAD * np.random.uniform(-1, 1, (4, 4)))


def metrics(policy):
    """The methods are judged by the same 100 starts, which they never see."""
    starts = SPREAD * np.random.default_rng(0).uniform(-1, 1, (100, 4))
    return {"test_cost": np.exp(simulate(policy[None], starts)[0])}

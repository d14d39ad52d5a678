"""Python objectives that take almost no time, so that a run's time is zorun's own."""


def cheap(x):
    return x.dot(x)

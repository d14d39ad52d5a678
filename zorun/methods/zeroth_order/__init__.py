"""Methods that ask only for values of the objective."""

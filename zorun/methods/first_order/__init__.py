"""Methods that ask for gradients."""

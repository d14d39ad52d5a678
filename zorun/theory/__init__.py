"""`zorun bounds`: what the theorems of the MiSTP paper promise for a problem."""

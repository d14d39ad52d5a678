"""Linear models on a data set: ridge, logistic regression, the SVM, and users' own losses."""

from zorun.problems.linear.model import SVM, HingeModel, LinearModel, Logistic, Ridge, Sigmoid

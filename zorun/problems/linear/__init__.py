"""Linear models on a data set: ridge, logistic regression, the SVM, and users' own losses."""

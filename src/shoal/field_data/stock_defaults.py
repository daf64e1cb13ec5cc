"""The values of particular stocks that the estimators use when they are given no others.

No other file of this package holds a stock's numbers. An estimator that uses one of these says so in a note.
"""

# The Torres Strait rock lobster, from Plagányi et al.

#: For catch at age. Lengths are in mm, K is a year's, and weight = scale x length^power grams.
TORRES_STRAIT_BIOLOGY = {"linf": 166.0, "k": 0.438, "weight_scale": 0.00258, "weight_power": 2.76014}
#: For catch at age: the size limit (mm) from each year on.
TORRES_STRAIT_SIZE_LIMITS = {0: 78.0, 2001: 90.0}
#: For catch at age: by month, the share of age 1 in the landings where lengths do not decide it. Age 2 has left to
#: spawn in October and November, and December's market wants large animals.
TORRES_STRAIT_FIXED_SHARES = {10: 1.0, 11: 1.0, 12: 0.0}
#: For growth from length samples: from this month on, the younger mode is the year's new settlers.
TORRES_STRAIT_SETTLED_MONTH = 10

# The painted lobster, from Frisch and Hobbs.

#: For yield per recruit. Lengths are in mm, Winf is in kg, and ages and rates are in years.
PAINTED_LOBSTER_LIFE = {
    "linf": 144.7,
    "k": 0.27,
    "t0": -0.18,
    "m": 0.28,
    "winf": 2.74,
    "vulnerable_age": 1.8,
    "maturity_length": 73.5,
}
#: For yield per recruit: the size limits (mm) to compare.
PAINTED_LOBSTER_SIZE_LIMITS = (0, 80, 90, 100)

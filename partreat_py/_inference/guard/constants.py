"""Every constant of the guard.

They were tuned by simulation, and are settled. docs/validation/sweep.md checks them on other draws.
"""

# The pooling weight rises from 0 to 1 between these skewnesses of the estimate. At a skewness g,
# one end of Welch's 95% interval misses about 2.5% + 8.5% g of the time.
SLIGHT_SKEW, PLAIN_SKEW = 0.1, 0.3
# A greater skewness of the units rests on one or two amounts, and no longer tells how thin a cell
# is. So 10,000 events in the smaller arm are always enough.
MOST_SKEWNESS = 10.0
# The variance moves this part of the way to the pooled one, in logs. At a half, one end missed over
# 5% of the time with some 30 skewed amounts in an arm.
PART_WAY = 0.6
# The variance of so few units says next to nothing.
TOO_FEW_UNITS = 3
# Up to the first number of amounts in an arm, an interval's ends are guarded in full. From the
# second, a small estimate rules out any effect that would skew it.
FEW_AMOUNTS, MANY_AMOUNTS = 100, 200
# A lift in the amounts skews the estimate three times as much as a lift in their number, and a
# shift not at all. Real effects lie between, and twice is enough to cover the first.
SKEW_OF_SCALED_AMOUNTS = 2
# The largest variance inflation: amounts need not be lognormal, and may have a short tail.
MOST_INFLATION = 3.0
# The share of samples that hold an amount beyond the lognormal's cut. With one in four, the
# interval of a fourfold effect in 24 very skewed pairs missed over 8% of the time.
SAMPLES_BEYOND = 0.1
# The top quarter of a few dozen log amounts often shows this many times too small a deviation.
NOISE_OF_A_QUARTER = 1.4

# The constants below move no interval.

# The sizes of an arm that draw a note and a warning.
SMALL_ARM, VERY_SMALL_ARM = 100, 20
# With fewer events due in an arm, even the score interval of a rate can miss 8% of the time. They
# are rare if under this share of the outcomes.
FEW_EVENTS, RARE = 5, 0.25
# The least (mean / se)^2 of an arm's denominator, which for rare events is their number. At ten, a
# ratio misses 9% of the time. Below it an estimate warns, and a segment is not tested.
FEWEST_IN_A_DENOMINATOR = 20
# The skewness of a difference at which a 95% interval loses about a point of coverage.
VISIBLE_SKEW = 0.4

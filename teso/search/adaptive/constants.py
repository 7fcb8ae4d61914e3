"""Every constant of the adaptive search, with its reason, in the order in which a run meets them.

Lengths are shares of a variable's range. A *squared distance* is in typical perturbations of the
region, so 1 is its edge. Few of these values are critical: the reason says which way each can fail.
"""

from typing import NamedTuple

import numpy as np

# The largest space.

#: A region and its optimiser hold some thirty matrices of `MOST_NUMBERS` squared, and each level
#: of a switch is a column for every point. More would not fit in 2 GB.
MOST_NUMBERS, MOST_LEVELS = 1000, 10_000

# The opening design.

#: It takes at most this share of the budget, since it only has to find a good start. If all its
#: points fail or agree, it goes on growing by the same share.
DESIGN = 0.12
#: Fewer points show no slope, and more in one request would delay the first that works.
SMALLEST_DESIGN, LARGEST_DESIGN = 6, 2000
#: It fills at most this share of the surrogate's window, which must have room for the descent.
DESIGN_IN_VIEW = 0.6
#: A design of n points keeps this far, over the root of n, from the ends of each real range. A
#: point on the rim has half its neighbours outside, and users put their bounds where costs are bad.
RIM = 0.35
#: The share of a design that is simulated twice to see the noise, or is put near a given start;
#: and the share of a round's candidates that are discrete steps. Each is a side task.
FEW = 1 / 3
#: The first region is as wide as the best points are far apart, within these limits. It can soon
#: grow, whereas one that starts too wide fits nothing well.
OPENING_WIDTHS = (1e-3, 0.2)

# The schedule.

#: The shares of the budget at which the first descent, the swarm and the clean-up end. The winner
#: keeps enough to close in on its minimum.
DEADLINES = (0.22, 0.62, 0.76)
#: After this share of the budget a leap to another basin could not be followed up.
LEAPS_UNTIL = 0.6
#: Without noise, a descent has converged after this many rounds with no gain, and the search after
#: this many cycles.
IDLE_ROUNDS, IDLE_CYCLES = 10, 5
#: Each such cycle ends with this many replications of its answer, in case rare noise has not shown.
NOISE_CHECK = 10
#: The next begins with a design of this size, doubled for each idle cycle to find narrower basins.
FRESH_DESIGN = 100
#: A budget that is raised by this factor pays for a new design and new scouts.
REGROWTH = 1.5

# The scouts.

#: They need a budget of this many full batches. With less, one descent can barely finish.
SCOUTS_FROM = 25
#: The most scouts in a cycle, and the rounds that each gets before it is judged. The clean-up goes
#: on with those that may win.
SCOUTS, FAIR_TRIAL = 3, 2
#: A scout's region starts narrow, so that it stays in its own basin. The survey's spans the space.
SCOUT_WIDTH, SURVEY_WIDTH = 0.05, 0.25
#: A large design is thinned for the survey as this power of rank, which keeps most good points.
THINNING = 3
#: Points nearer than this squared distance in the survey, a twelfth of the range, share a basin.
APART = 0.1
#: A hill parts two basins if it is this share of the way from a low point to a middling one.
#: Anything less may be the surrogate's own wobble.
HILL = 0.12
#: The points on the way that are checked for a hill, and the starts tried. Both bound the time.
WAY, STARTS = 7, 40

# The swarm.

#: It costs a smooth problem a factor of two or three in regret, so it needs a cause. One is detail
#: that the surrogate cannot follow, larger than the noise, in this share of the leader's rounds.
RUGGED = 0.25
#: Without noise, its variance must be this many squared scales. A kink leaves less.
DETAIL = 0.05
#: The other is that hills part the leader from `MANY_BASINS` of the design's `SAMPLED` best points.
#: Its basin must then be `PLAIN` deviations of the noise deep, or luck would choose the elites.
MANY_BASINS, SAMPLED, PLAIN = 0.22, 20, 8
#: With more numbers than this, blind steps seldom gain, and a smooth fit's errors pass for detail.
SWARM_NUMBERS = 12
#: This share of it is spread over the whole space first, since a narrow basin needs a point in it.
NEWCOMERS = 0.15
#: Its generations, and the most points in all. A longer budget buys replications of them.
GENERATIONS, SWARM_POINTS = 16, 1500
#: The elites and the width, in the first generation and in the last. Ending narrower suits fine
#: ripples, but lets one basin take all the elites.
ELITES, SWARM_WIDTHS = (40, 10), (0.1, 0.02)
#: A generation's largest step is this many times its smallest, since basins differ in width.
SWARM_SCALES = 3.0
#: The share of its points that start from an average, and the elites in one. More favours a broad
#: trough, and less a lone narrow well.
BLENDED, BLEND = 0.4, 6
#: The elites that become scouts are this far apart, so that they seldom share a basin.
OWN_GROUND = 0.06

# The archive.

#: It keeps this many of its first rows, which cover the space, and of its latest. So the cost of a
#: round does not grow with the budget.
FIRST_ROWS, LATEST_ROWS = 500, 3500
#: A group shares its random streams. It has one more point for every two variables, to show a
#: slope, within these limits. Larger groups would leave too few streams to average over.
SMALLEST_GROUP, GROUP = 3, 8
#: A mean that is this many standard errors from what was predicted overrules the prediction.
CONTRADICTS = 4
#: The quantiles that stand for a low, a middling and a high value, whatever the extremes do.
LOW, MIDDLING, UPPER = 0.05, 0.6, 0.75

# The data of a fit.

#: The window holds the least of these lines, each some rows and so many more for each variable.
#: A smaller one forgets replications that still count, and time grows as its cube.
WINDOW = ((130, 12), (300, 2), (700, 0))
#: Beyond this many replications it holds at least so many rows, since rounds are then few.
LONG, LONG_WINDOW = 4000, 270
#: This many windows of rows are pooled first, since many repeat a point.
POOLED = 3
#: Squared distances: practically the same point; nearby; a scout's own basin; too far to say
#: anything of the centre; and so far that the row's powers would swamp the rest in rounding.
BESIDE, NEARBY, OWN_BASIN, FARTHEST, OUT_OF_SIGHT = 0.1, 2, 4, 200, 1e8
#: At least this many rows more than there are variables count as nearby, or they show no spread.
FEWEST_NEARBY = 8
#: The best `GOOD` of the rows nearby must span at least one `SPAN`th of the scale, and the lowest
#: is at most `SPAN` scales down. Otherwise a wall or a pit would flatten all the rest.
GOOD, SPAN = 0.2, 30
#: A smooth function rises to at most `CAP` scales, times this power of 1 + the squared distance:
#: a cubic. Means beyond that are blunted, and `WALL` times beyond it they are left out.
CAP, CAP_POWER, WALL = 6, 1.5, 500

# Rare losses.

#: A loss lies this many times as far above the design's median as its best point lies below.
FENCE = 4
#: If this many such points are as bad again, they lie on a wall, and no more are checked.
RECHECKS = 2
#: A typical loss is this many times as high as any other output, or it is only the noise's tail.
GAP = 2.0
#: A longer budget sees enough losses to measure them as noise, and can follow a risk of any shape.
SHORT = 500
#: How much the logarithm of a risk typically changes across a range. A few losses cannot show it.
RISK_SLOPE = 2.0

# The warp.

#: The gentlest warp is this many typical differences wide, so it only touches far outliers. Each
#: further strength narrows it by a factor, down to an eighth of a difference: nearly a logarithm.
GENTLEST, NARROWING, STRONGEST = 8.0, 4.0, 4
#: The strengths that a descent's first fit tries. The gentlest differs too little from none.
FIRST_WARPS = (0, 2, 3)
#: The log-likelihood that each strength must earn. A warp suits the many far points sooner than
#: the few near the minimum, where it sharpens a kink.
PROOF = 3.0
#: A rival warp costs a second fit, so after `EARLY` rounds only one in `CONTESTS` tries it. That
#: is odd, so that stronger and weaker rivals take turns.
EARLY, CONTESTS = 8, 3
#: A high mean is put down to bad luck if its standard error is this share of its height. With one
#: outlier among the replications the share is 1.
UNLUCKY = 0.8
#: No warp is narrower than this many standard deviations of the noise. That keeps the bias of a
#: warped replication to about a quarter of one.
STRAIGHT = 2.0

# The kernel.


class Prior(NamedTuple):
    """A normal prior, cut off at `low` and `high`."""

    mean: float
    deviation: float
    low: float = -25.0
    high: float = 8.0


#: The growth is an exponent, and the rest are logarithms: of a variance in squared scales, or of a
#: length. Simple effects start larger, and all are vague enough for the data to overrule. The
#: centre was put where the data look lowest, so without the limits on slope, length and growth
#: they would favour a prior that is symmetric about it, and hold it there.
PRIORS = {
    "slope": Prior(0, 3, -1.5),
    "bowl": Prior(-1, 3),
    "squares": Prior(-2, 3),
    "quadratic": Prior(-2, 3),
    "powers": Prior(-5, 4),
    "switches": Prior(-1, 3, -3),
    "count": Prior(-2, 3),
    "crossed": Prior(-2, 3),
    "remainder": Prior(-1.5, 3),
    "length": Prior(0.15, 0.8, -1.5, 0.9),
    "flip_length": Prior(0.3, 1, -2.5, 2.5),
    "growth": Prior(0.5, 0.7, 0, 2.5),
    "broad": Prior(0, 2),
    "waves": Prior(-3, 4),
    "pitch": Prior(2, 1, 1, 4),
    "rough": Prior(-6, 4),
    "steep": Prior(-8, 4, high=-3),
}
#: In a discrete space every detail can be told apart, so none passes for noise.
NOT_ROUGH = Prior(-16, 1, -16, -16)
#: The variance of the constant term, which is large enough to leave it free.
LEVEL = 10.0
#: A fourth power is scaled by this, to be about as large as a third within the region.
FOURTH = 1 / 3
#: The broad effect is left out above this many variables, whose lengths no window could tell.
BROAD = 12
#: Its lengths start at this times the root of their number, since distances grow as that root.
#: `LENGTHS` is the rest of their prior: the deviation, and the limits, of their logarithms.
LENGTH, LENGTHS = 0.25, (0.9, -3, 2)
#: A switch that differs counts as this much of a range, about what two random numbers differ by.
FLIP = 0.5
#: The waves of a variable, and of all together. Time bounds both, and too few each are no use.
ORDERS, WAVES, FEWEST_ORDERS = 32, 200, 4
#: In a region narrower than this share of the shortest wave they look straight, and are left out.
WAVES_SHOW = 0.2
#: Their variance fades as this power of their squared order, as a Matérn 5/2's spectrum does.
FADING = 3.0

# The likelihood.

#: Newton's steps. A refit starts from the last round's settings, and the next round carries it on.
FIRST_FIT, REFIT = 10, 4
#: The gain in log-likelihood, for each row, that a step must hope for, and that earns a refit
#: another. Steps are cheap and matter most while rows are few.
LEAST_HOPE, LEAST_GAIN = 0.008, 0.035
#: A step that fails is tried again at this share of its length.
SHORT_STEP = 0.3
#: No setting moves further than this in a step, or twenty times in a variance.
LEAP = 3
#: A setting is damped by this times its gradient. An exponent does more, so it is damped more.
DAMPING, GROWTH_DAMPING = 0.4, 1.5
#: A setting this near to its limit is held there, so that it does not spoil the others' step.
PINNED = 0.01

# The noise.

#: The likelihood may correct the logarithm of the measured noise by about `NOISE_DOUBT`, since its
#: model is rough, plus `UNSEEN_DOUBT` over the root of its degrees of freedom.
NOISE_DOUBT, UNSEEN_DOUBT = 0.3, 3
#: The variance, in squared scales, that is assumed if no row in the window has measured it.
UNMEASURED = 0.1
#: A sample variance gains little weight beyond about twice this many degrees of freedom. So one
#: much replicated point cannot speak for the rest.
TRUSTED_FREEDOM = 8
#: A variance of zero is raised to this share of this quantile of the others, to have a logarithm.
QUIET = 0.1
#: How far the regression's terms are held back: the constant not at all, and the switches most,
#: since each has few rows. Beyond `NOISE_LEVELS` levels they are left out.
RIDGE, SWITCH_RIDGE, NOISE_LEVELS = (1e-9, 1, 1, 1, 1), 6.0, 30
#: Ranks run to plus and minus this, for a variance of 1. Heights are in units of the spread of the
#: `LOWEST_FEW` means, where the noise matters most.
RANKS, LOWEST_FEW = 1.7, 1 / 8
#: The regression's steps, and a change in a log-variance that is too small to matter.
NOISE_STEPS, NOISE_SETTLED = 12, 0.05
#: Common noise is modelled if its correlation is `CLEARLY` standard errors above `SHARED`. Less
#: would not repay the loss of pooling.
SHARED, CLEARLY = 0.1, 2.5
#: That correlation is (1 - private) exp(-(distance / length)^power). These choices of the three
#: run from noise that cancels exactly to noise that hardly does.
CORRELATION_CURVES = (
    np.array([1e-8, 1e-5, 1e-3, 0.004, 0.015, 0.05, 0.12, 0.25, 0.4, 0.6, 0.8]),
    np.r_[np.geomspace(0.2, 200, 16), 1e3, 1e4, 1e6],
    np.array([1.0, 1.5, 1.99]),
)
#: Pairs are binned by distance, so that trying every curve is quick.
BINS = 12

# The surrogate's lowest point.

#: A slide goes at most this many perturbations, beyond which the fit is a guess.
TRUST = 1.5
#: The steps of a slide, or of a walk among whole numbers. The next round carries it on.
STEPS = 12
#: The finite difference for a slope, in perturbations: far above rounding, and far below a bend.
DIFFERENCE = 1e-3
#: On the gauges' scales, a step `NEARLY` passing can be mended afterwards, and the solver may miss
#: a constraint by `SLACK`.
NEARLY, SLACK = 0.01, 1e-5
#: The halvings that find the edge of the allowed ground: for a candidate, and for an answer.
ROUGHLY, FINELY = 5, 14
#: The planes that may cut off a slide, enough for a corner of the ground.
CUTS = 3
#: Each is fitted in a cloud this share of the region wide, where a curved edge looks flat, to
#: `SPARE_PAIRS` more crossings than there are reals.
CLOUD, SPARE_PAIRS = 0.02, 4
#: The failed points that mark the ground outnumber the good by at most this, which bounds the time.
FAILURES = 100

# The candidates.

#: Their number: some, so many more for each variable, and at most. Time grows as its square.
CANDIDATES = (80, 6, 300)
#: Perturbations range over these sizes, so that a round can choose to close in or to spread out.
SCALES = (0.2, 2.0)
#: The chances that a discrete step changes a first, a second and a third variable. A single change
#: often does not pay until another follows.
STEP_CHANCES = (1.0, 0.6, 0.2)
#: The share of jumps that redraw only one variable, and so keep what is known of the others.
LONE_JUMPS = 0.6
#: The best far points that get perturbations of their own, and the sizes and number of those. They
#: are a short budget's only scouts.
FAR_POINTS, FAR_SCALES = 4, (0.2, 1.0, 10)
#: The plausible surfaces that a round draws: enough to find the contenders, of which it needs few.
DRAWS = 128

# The size of a batch.

#: A batch has at most this many points more than there are variables: enough for a slope and some
#: curvature. A short budget has smaller ones, so as to leave about `ROUNDS` fits.
BATCH, SMALLEST_BATCH, ROUNDS = 8, 4, 13
#: Each switch beyond this many counts for less, since one point flips several.
MANY_SWITCHES, SWITCH_DISCOUNT = 10, 0.7
#: Without noise, a batch is at least this share of what is spent, which bounds the number of fits.
EXACT_GROWTH = 0.01
#: The surrogate's window holds at least this many batches, or it would forget the last round's.
ROUNDS_IN_VIEW = 4

# The replications of a round.

#: The rounds that a budget is split into if the noise is large, and if it is small. Fewer would
#: move too seldom, and more would cost too many fits.
FEWEST_ROUNDS, MOST_ROUNDS = 16, 200
#: A round spends at least one in this many of the replications spent so far. So the number of
#: rounds grows as the logarithm of the budget.
SLOWEST_GROWTH = 16
#: A scout only has to judge a basin, and spends this many times less than the leader would.
SCOUTS_THRIFT = 8
#: No round tries to resolve less than this share of the differences across its region. If the
#: centre wins nearly every draw, the doubt among the contenders would otherwise be zero.
FINEST = 0.01
#: Noise matters if the contenders call for this fraction of a replication or more.
MATTERS = 0.1
#: Then every point is simulated twice, if the budget holds this many batches. On a shorter one a
#: new point is worth more than a second look.
MEASURED_ROUNDS = 20

# The region.

#: It moves towards the squared distance of the points chosen, by this power of it. One odd batch
#: must not collapse or explode it, so that distance is kept within a range.
DRIFT, DRIFT_RANGE = 0.2, (0.01, 9)
#: Where no noise hides the detail, each round shrinks it at least this much. On rough ground that
#: waits for a share of the budget, since a wide region is needed to find the trend.
ZOOM, ZOOM_FROM = 0.6, 0.3
#: It widens by a factor while differences across it are under this many standard errors.
HIDDEN, WIDEN = 2, 1.2
#: The limits of its deviation along an axis: about that of a uniform point, and rounding. No axis
#: is below `THINNEST` of the longest, or whitening would lose its digits.
WIDEST, NARROWEST, THINNEST = 0.32, 1e-13, 1e-7
#: An integer's deviation is at least this share of a step, so that its next value stays in sight.
IN_SIGHT = 0.2
#: How fast it takes the shape of the contours. 0.5 would fit them in one round, noise and all.
LEARNING = 0.2
#: No curvature counts as less than this share of the average, or a flat axis would run away.
FLATTEST = 0.05
#: With more numbers than this its axes stay parallel to them, since no window shows every turn.
ROTATES_UP_TO = 24
#: A perturbation flips at most this times the root of the number of switches, so that it is still
#: like the centre. Beside numbers it flips at least `FEWEST_FLIPS`, and without them at least
#: `LEAST_REACH` of that most, or the switches would freeze.
FLIPS, FEWEST_FLIPS, LEAST_REACH = 0.7, 0.3, 0.6
#: A lower bound under this share of the upper one is taken to guard a pole.
POLE = 0.01
#: A start within this share of the lower bound says that the range is far too wide. The scale is
#: then logarithmic from `FOOT` of the way to the start.
LOW_START, FOOT = 0.1, 0.25

# The answer.

#: A point is judged by its mean plus this many standard errors, so that a guess must be better.
CAUTION = 0.5
#: The sizes and number of the perturbations among which the lowest point may lie, and the draws
#: that are averaged to place it. This is done once, so it can afford many.
CLOSE_SCALES, AVERAGED = (0.05, 1.0, 200), 256
#: The share of the budget that tries the answer itself, and the fewest replications that do.
#: A cliff shows in very few.
AUDITION, AUDITION_LEAST = 0.01, 2
#: The answer is dropped if it does worse than expected by this many standard errors. A false alarm
#: costs little, since the point that takes over is the best one tried.
ALARM = 2.5

# Limits on outputs: the margin.

#: The chance that the answer breaks a limit, if the gauges are right. It is well below the one in
#: ten that we accept, since the cheapest point that passes is often one whose gauge errs in its
#: favour. The limits that bind share it.
RISK = 0.025
#: A gauge's error is itself a guess, so the margin is Student's quantile, with a degree of freedom
#: for each this many replications. At a budget of 100 that widens it by two fifths.
PER_FREEDOM = 25
#: The share of the replications that are left which a good point can expect to get. The search
#: aims at the margin that those would leave, or it would never stray from where it is sure.
HOPE = 0.5
#: A slide aims this share beyond the margin, so that a solver's rounding leaves it inside.
OVERSHOOT = 0.02

# Limits on outputs: the gauges.

#: A link is curved down to this share of the way from the end of its range to the bound. Outputs
#: nearer to the end are so far from the bound that their detail does not matter.
FLOOR = 0.05
#: A bound at the very end of an output's range, such as ``late <= 0``, is aimed at this share of
#: the output's range, since no link reaches the end itself.
EDGE = 0.01
#: A mean is taken to be within this many of its standard errors of the truth.
REACH = 3.5
#: Fits of a gauge that has no earlier one to start from. Newton's method needs a few.
FIRST_FITS = 3
#: The quantiles of the excess nearby that give a gauge its scale and zero, whatever the tails do.
TYPICAL_EXCESSES = (0.2, 0.5, 0.8)
#: How much a chance's log-odds typically change across a region, before the data say otherwise.
ODDS_SCALE = 1.5
#: The least log-variances of a gauge's slope and of its curvature. Data that hug the bound show
#: little of either, and a gauge that took itself for flat would be far too sure.
SLOPE, BEND = 1.0, -1.5

# Limits on outputs: the rounds.

#: The charge for a limit levels off this many typical changes of its excess inside the bound. So
#: a straight objective under a straight limit has a valley along the bound, not a plain.
CURVE = 2.0
#: How many changes of the discrete variables get their reals tuned anew, in each round. Along a
#: limit, no such change pays until the reals have followed it.
RIVALS = 2
#: The share of a round that goes to the contenders which may yet break a limit. The rest learns
#: the slopes, which say where to look next.
CHECKING = 0.5
#: After this share of the budget, a larger share of each round checks the centre alone: its own
#: replications mend a margin where the gauge is wrong.
FOCUS_FROM, FOCUS = 0.6, 0.7
#: A candidate that is less likely than this to break a limit needs no more checking.
SETTLED = 0.002
#: Common random numbers show slopes well but levels badly, since a group's points all err alike.
#: A margin rests on a level, so they end at this share of the budget if a limit binds.
COMMON_UNTIL = 0.25

# Limits on outputs: the verdict.

#: A limit is nearly sure to be called met if it is this many standard errors of the final
#: estimate inside its bound: two for the interval, and two for bad luck.
CLEAR = 4.0
#: Among whole numbers, an answer that wins this share of the draws, after this share of the
#: budget, is unlikely to change. The rest of the budget may then do more for its verdict.
SURE, SURE_FROM = 0.9, 0.5

# Floating point. None of these changes a result by more than rounding.

#: Guards against dividing by zero; and an excess that has only a sign, whose square is usable.
TINY, TRACE = 1e-200, 1e-100
#: Relative differences: one that rounding could make, and one too slight to pursue.
ROUNDING, SLIGHT = 1e-12, 1e-6
#: The share of a variance below which a candidate adds nothing to those before it.
SINGULAR = 1e-9
#: The shares of the diagonal that are added to it, in turn, until a covariance can be factorised.
JITTERS = (1e-11, 1e-8, 1e-5, 1e-2)
#: Outputs stay within this factor of their unit, and logarithms within this size, so that their
#: squares neither overflow nor underflow.
HUGE, LARGEST_LOG = 1e60, 100.0
#: A mean below this share of the largest is a peak's far tail, and cannot set the unit.
TAILS = 1e-20

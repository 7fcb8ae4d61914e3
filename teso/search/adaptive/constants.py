"""Every constant of the adaptive search, with its reason, under the module that it serves.

Lengths are shares of a variable's range. A *squared distance* is in typical perturbations of the
region, so 1 is its edge. Few of these values are critical: the reason says which way each can fail.
"""

from typing import NamedTuple

# The method, and its schedule.

#: A region and its optimiser hold some thirty matrices of `MOST_NUMBERS` squared, and each level
#: of a switch is a column for every point. More would not fit in 2 GB.
MOST_NUMBERS, MOST_LEVELS = 1000, 10_000
#: The design takes this share of the budget, since it only has to find a good start, and at most
#: `DESIGN_IN_VIEW` of the window, which must have room for the descent.
DESIGN, DESIGN_IN_VIEW = 0.12, 0.6
#: Fewer points show no slope, and more in one request would delay the first that works.
SMALLEST_DESIGN, LARGEST_DESIGN = 6, 2000
#: A design of n points keeps this far, over the root of n, from the ends of each real range. A
#: point on the rim has half its neighbours outside, and users put their bounds where costs are bad.
RIM = 0.35
#: The share of a design that is simulated twice to see the noise, or is put near a given start;
#: and the share of a round's candidates that are discrete steps. Each is a side task.
FEW = 1 / 3
#: The first region can soon grow, whereas one that starts too wide fits nothing well.
OPENING_WIDTHS = (1e-3, 0.2)
#: The shares of the budget at which the first descent, the swarm and the clean-up end. The first
#: needs a few rounds to tell rugged ground from smooth, and the winner enough to close in.
DEADLINES = (0.28, 0.67, 0.77)
#: A budget that is raised by this factor pays for a new design and new scouts.
REGROWTH = 1.5
#: Without noise, a descent has converged after this many rounds with no gain, and the search after
#: this many fresh starts, each with twice the design. Its answer then gets `NOISE_CHECK`
#: replications, enough to show most losses that strike one time in twenty.
IDLE_ROUNDS, IDLE_CYCLES, NOISE_CHECK = 10, 5, 50

# The descent.

#: A point that was tried is judged by its mean plus this many standard errors, so that a far one
#: of which little is known cannot take the lead.
CAUTION = 0.5
#: Where no noise hides the detail, each round shrinks the region at least this much. On rugged
#: ground that waits for a share of the budget, since a wide region is needed to find the trend.
ZOOM, ZOOM_FROM = 0.6, 0.3
#: The region widens by a factor while differences across it are under this many standard errors.
HIDDEN, WIDEN = 2, 1.2
#: The share of the budget that tries the answer itself, and the fewest replications that do. A
#: cliff shows in very few. The answer is dropped if it is `ALARM` standard errors worse than the
#: best point tried; a false alarm costs little, since that point takes over.
AUDITION, AUDITION_LEAST, ALARM = 0.01, 2, 2.5

# The region.

#: It moves towards the squared distance of the points chosen, by this power of it. One odd batch
#: must not collapse or explode it, so that distance is kept within a range.
DRIFT, DRIFT_RANGE = 0.2, (0.01, 9)
#: The limits of its deviation along an axis: about that of a uniform point, and rounding. No axis
#: is below `THINNEST` of the longest, or whitening would lose its digits.
WIDEST, NARROWEST, THINNEST = 0.32, 1e-13, 1e-7
#: An integer's deviation is at least this share of a step, so that its next value stays in sight.
IN_SIGHT = 0.2
#: How fast it takes the shape of the contours: 0.5 would fit them in one round, noise and all. No
#: curvature counts as less than `FLATTEST` of the average, or a flat axis would run away.
LEARNING, FLATTEST = 0.2, 0.05
#: With more numbers than this its axes stay parallel to them, since no window shows every turn.
ROTATES_UP_TO = 24
#: A perturbation flips at most this times the root of the number of switches, so that it is still
#: like the centre. Beside numbers it flips at least `FEWEST_FLIPS`, and without them at least
#: `LEAST_REACH` of that most, or the switches would freeze.
FLIPS, FEWEST_FLIPS, LEAST_REACH = 0.7, 0.3, 0.6
#: A lower bound under `POLE` of the upper one is taken to guard a pole. A start within `LOW_START`
#: of the lower bound says that the range is far too wide; the foot is `FOOT` of the way to it.
POLE, LOW_START, FOOT = 0.01, 0.1, 0.25

# The lowest point.

#: A slide goes at most `TRUST` perturbations, beyond which the fit is a guess. It, or a walk among
#: whole numbers, takes few `STEPS`, since the next round carries it on.
TRUST, STEPS = 1.5, 12
#: The finite difference for a slope, in perturbations: far above rounding, and far below a bend.
DIFFERENCE = 1e-3
#: The halvings that find the edge of the allowed ground: for a candidate, and for an answer.
ROUGHLY, FINELY = 5, 14
#: The planes that may cut off a slide, enough for a corner. Each is fitted in a `CLOUD` this share
#: of the region wide, where a curved edge looks flat, to a few more crossings than there are reals.
CUTS, CLOUD, SPARE_PAIRS = 3, 0.02, 4

# The archive, and the window on it.

#: It keeps this many of its first rows, which cover the space, and of its latest. So the cost of a
#: round does not grow with the budget.
FIRST_ROWS, LATEST_ROWS = 500, 3500
#: A group shares its random streams. It has one more point for every two variables, to show a
#: slope, within these limits. Larger groups would leave too few streams to average over.
SMALLEST_GROUP, GROUP = 3, 8
#: The window holds the least of these lines, each some rows and so many more for each variable.
#: A smaller one forgets replications that still count, and time grows as its cube.
WINDOW = ((130, 12), (300, 2), (700, 0))
#: Up to this many rows the fit is global. That is slower, and gains nothing once they are many.
FEW_ROWS = 100
#: Squared distances: practically the same point; nearby; and a scout's own basin.
BESIDE, NEARBY, OWN_BASIN = 0.1, 2, 4
#: Too far to say much of the centre; and so far that a row's powers would swamp the rest.
FARTHEST = (120, 1e8)
#: At least this many rows more than there are variables count as nearby, or they show no spread.
FEWEST_NEARBY = 8
#: The quantiles that stand for a low, a middling and a high value, whatever the extremes do.
LOW, MIDDLING, UPPER = 0.1, 0.6, 0.75
#: A row is expected to be like the median of this many others, enough to outvote a loss or two,
#: unless it is `REACH` standard errors from that.
NEIGHBOURS, REACH = 5, 3.0

# The cliffs.

#: A mean this many times as high as all below it is a penalty. A smooth cost leaves no such gap.
PENALTY = 1e4
#: A cliff need only be this many times as high, if at least `PLATEAU_POINTS` lie on top and half of
#: them are within `PLATEAU` of its height from the lowest. Less proof finds cliffs in steep bowls.
CLIFF, PLATEAU_POINTS, PLATEAU = 2.0, 5, 0.5

# The surrogate.


class Prior(NamedTuple):
    """A normal prior, cut off at `low` and `high`."""

    mean: float
    deviation: float
    low: float = -25.0
    high: float = 8.0


#: The growth and the tilt are exponents, the shared noise is in log-odds, and the rest are
#: logarithms: of a variance in squared scales, or of a length. Simple effects start larger, and all
#: are vague enough for the data to overrule. The centre was put where the data look lowest, so
#: without the limits on slope, length and growth they would favour a prior that is symmetric about
#: it, and hold it there.
PRIORS = {
    "slope": Prior(0, 3, -1.5),
    "bowl": Prior(-1, 3),
    "squares": Prior(-2, 3),
    "quadratic": Prior(-2, 3),
    "cubic": Prior(-5, 3.5),
    "quartic": Prior(-6, 3.5),
    "kinks": Prior(-4, 3.5),
    "switches": Prior(-1, 3, -3),
    "crossed": Prior(-2, 3),
    "remainder": Prior(-1.5, 3),
    "length": Prior(0.4, 0.8, -1.5, 1.4),
    "flip_length": Prior(0.3, 1, -2.5, 2.5),
    "growth": Prior(0.5, 0.7, 0, 2.5),
    "rough": Prior(-7, 3.5),
    "steep": Prior(-8, 4, high=-3),
    "tilt": Prior(1, 0.2, 0, 1),
    "shared": Prior(-3, 3, -8, 20),
    "reach": Prior(1.5, 2, -2, 20),
}
#: In a discrete space every detail can be told apart, so none passes for noise.
NOT_ROUGH = Prior(-16, 1, -16, -16)
#: The broad effect's variance, and its lengths for one number: about a quarter of the range.
BROAD, BROAD_LENGTH = Prior(0, 2), Prior(-1.4, 0.9, -3, 2)
#: The waves' variance, and the range of their half-turns across a variable. A single half-turn is
#: only a slope, and no window has the rows to show more than these.
WAVES, HALF_TURNS = Prior(-3, 4), (2, 17)
#: With more numbers than this, no window could tell each one's length or its effect on the noise.
#: Nor is there a swarm, since blind steps then seldom gain.
HANDFUL = 12
#: The variance of the constant term, which is large enough to leave it free.
LEVEL = 10.0
#: The gentlest link is this many typical differences wide, so it only touches far outliers. Each
#: further strength narrows it by a factor, down to an eighth of a difference: nearly a logarithm.
GENTLEST, NARROWING, STRONGEST = 8.0, 4.0, 4
#: No link is narrower than this many standard deviations of the noise. That keeps the bias of a
#: replication to about a sixth of one.
STRAIGHT = 3.0
#: The log-likelihood that each strength must earn. A link suits the many far points sooner than
#: the few near the minimum, where it sharpens a kink.
PROOF = 3.0
#: A descent's first fit tries these strengths. The gentlest differs too little from none.
FIRST_STRENGTHS = (0, 2, 3)

# The likelihood.

#: Newton's steps. A refit starts from the last round's settings, and the next round carries it on.
FIRST_FIT, REFIT = 10, 4
#: The gain in log-likelihood, for each row, that a step must hope for, and that earns a refit
#: another. Steps are cheap and matter most while rows are few.
LEAST_HOPE, LEAST_GAIN = 0.008, 0.035
#: No setting moves more than `LEAP` in a step, and one that fails is retried at `SHORT_STEP` of its
#: length. Each is damped by `DAMPING` times its gradient, over its prior's deviation.
LEAP, SHORT_STEP, DAMPING = 3, 0.3, 1.0
#: A setting this near to its limit is held there, so that it does not spoil the others' step.
PINNED = 0.01

# The noise.

#: The likelihood may correct the logarithm of the measured noise by about `NOISE_DOUBT`, since its
#: model is rough, plus `UNSEEN_DOUBT` over the root of its degrees of freedom.
NOISE_DOUBT, UNSEEN_DOUBT = 0.3, 3
#: The variance, in squared spreads, that is assumed if no row in the window has measured it.
UNMEASURED = 0.1
#: A sample variance gains little weight beyond about twice this many degrees of freedom. So one
#: much replicated point cannot speak for the rest.
TRUSTED_FREEDOM = 8
#: A variance of zero is raised to this share of this quantile of the others, to have a logarithm.
QUIET = 0.1
#: Ranks run to plus and minus this, for a variance of 1.
RANKS = 1.7
#: A regression's steps, and a change in a logarithm that is too small to matter.
REGRESSION_STEPS, REGRESSION_SETTLED = 12, 0.05

# The moves.

#: The number of candidates: some, so many more for each variable, and at most. Time grows as its
#: square. `DRAWS` plausible surfaces are enough to find the few contenders among them.
CANDIDATES, DRAWS = (80, 6, 300), 128
#: Perturbations range over these sizes, so that a round can choose to close in or to spread out.
SCALES = (0.2, 2.0)
#: The chances that a discrete step changes a first, a second and a third variable. A single change
#: often does not pay until another follows.
STEP_CHANCES = (1.0, 0.6, 0.2)
#: The share of jumps that redraw only one variable, and so keep what is known of the others.
LONE_JUMPS = 0.6
#: The far points that get perturbations of their own, and the sizes and number of those. They are a
#: short budget's only scouts. After `LEAPS_UNTIL` of the budget a find could not be followed up,
#: so a noisy descent then keeps to its own basin.
FAR_POINTS, FAR_SCALES, LEAPS_UNTIL = 4, (0.2, 1.0, 10), 0.6
#: The failed points that mark the ground outnumber the good by at most this, which bounds the time.
FAILURES = 100

# The batch.

#: It has at most this many points more than there are variables: enough for a slope and some
#: curvature. The window holds `ROUNDS_IN_VIEW` of them, or it would forget the last round's.
BATCH, SMALLEST_BATCH, ROUNDS_IN_VIEW = 8, 4, 4
#: Each switch beyond this many counts for less, since one point flips several.
MANY_SWITCHES, SWITCH_DISCOUNT = 10, 0.7
#: The rounds that a budget is split into if the noise is large, and if it is small. Fewer would
#: move too seldom, and more would cost too many fits.
FEWEST_ROUNDS, MOST_ROUNDS = 15, 90
#: No round tries to resolve less than this share of the differences across its region. If the
#: centre wins nearly every draw, the doubt among the contenders would otherwise be zero.
FINEST = 0.01
#: Noise matters if the contenders call for this fraction of a replication. Then every point is
#: simulated twice, if the budget holds this many batches; on less, a new point is worth more.
MATTERS, MEASURED_ROUNDS = 0.1, 20

# The scouts.

#: They need a budget of this many full batches. With less, one descent can barely finish.
SCOUTS_FROM = 25
#: The most scouts, and the rounds that each gets before it is judged. It only has to judge a basin,
#: so it spends `SCOUTS_THRIFT` times less than the leader would.
SCOUTS, FAIR_TRIAL, SCOUTS_THRIFT = 2, 2, 8
#: Without noise, a rival that has not gained in this many rounds is unlikely to overtake.
IDLE_RIVAL = 2
#: A scout's region starts narrow, so that it stays in its own basin. The survey's spans the space.
SCOUT_WIDTH, SURVEY_WIDTH = 0.05, 0.25
#: A large design is thinned for the survey as this power of rank, which keeps most good points.
THINNING = 3
#: A hill parts two basins if it is this share of the way from a low point to a middling one: less
#: may be the surrogate's own wobble. A few points on the `WAY` are enough to find it.
HILL, WAY = 0.12, 7

# The swarm.

#: It costs a smooth problem a factor of two or three in regret, so it needs a cause. One is detail
#: that the surrogate cannot follow, larger than the noise, in this share of the leader's rounds.
#: Without noise, the detail's variance must be `DETAIL` squared scales; a kink leaves less.
RUGGED, DETAIL = 0.25, 0.05
#: The other is that hills part the leader from `MANY_BASINS` of the design's `SAMPLED` best points.
#: Its basin must then be `PLAIN` deviations of the noise deep, or luck would choose the elites.
MANY_BASINS, SAMPLED, PLAIN = 0.22, 20, 8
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
#: The elites that become scouts are this far apart. Less would put them in one basin, and more
#: would skip the next ripple.
OWN_GROUND = 0.04

# Rare losses.

#: A longer budget sees enough losses to measure them as noise, and can follow a risk of any shape.
SHORT = 500
#: A loss lies `FENCE` times as far above the design's median as its best point lies below, and is
#: typically `GAP` times as high as any other output. Otherwise it is only the noise's tail.
FENCE, GAP = 4, 2.0
#: If this many such points are as bad again, they lie on a wall, and no more are checked.
RECHECKS = 2
#: How much the logarithm of a risk typically changes across a range. A few losses cannot show it.
RISK_SLOPE = 2.0

# The gauge of a limit.

#: A link is curved down to this share of the way from the end of its range to the bound. Outputs
#: nearer to the end are so far from the bound that their detail does not matter.
FLOOR = 0.05
#: A bound at the very end of an output's range, such as ``late <= 0``, is aimed at this share of
#: the output's range, since no link reaches the end itself.
EDGE = 0.01
#: Fits of a gauge that has no earlier one to start from. Newton's method needs a few.
FIRST_FITS = 3
#: Data that hug the bound show little slope or curvature, and a gauge that took itself for flat
#: would be far too sure.
GAUGE_PRIORS = {
    "slope": Prior(1, 2, 1),
    "bowl": Prior(-1.5, 2, -1.5),
    "squares": Prior(-1.5, 2, -1.5),
}
#: A 0/1 output's noise is known, and its log-odds typically change by `ODDS_SCALE` across a region.
KNOWN_NOISE, ODDS_SCALE = {"noise": Prior(0, 1, 0, 0), "tilt": Prior(1, 1, 1, 1)}, 1.5

# The margins.

#: The chance that the answer breaks a limit, if the gauges are right. It is well below the one in
#: ten that we accept, since the cheapest point that passes is often one whose gauge errs in its
#: favour. The limits that bind share it.
RISK = 0.025
#: A gauge's error is itself a guess, so the margin is Student's quantile, with a degree of freedom
#: for each this many replications. At a budget of 100 that widens it by three quarters.
PER_FREEDOM = 50
#: The share of the replications that are left which a good point can expect to get. The search
#: aims at the margin that those would leave, or it would never stray from where it is sure.
HOPE = 0.3
#: A slide aims `OVERSHOOT` beyond the margin, since its solver may miss by `SLACK`. A step that is
#: `NEARLY` passing can be mended afterwards.
OVERSHOOT, SLACK, NEARLY = 0.02, 1e-5, 0.01
#: A limit binds if the contenders' chance of lying within two margins of it is over this. It is
#: low, since learning about a slack limit wastes little.
BINDS = 0.3
#: The share of a round that goes to contenders whose chance of breaking a limit is over `SETTLED`.
#: The rest learns the slopes, which say where to look next.
CHECKING, SETTLED = 0.5, 0.002
#: Common random numbers show slopes well but levels badly, since a group's points all err alike.
#: A margin rests on a level, so they end at this share of the budget if a limit binds.
COMMON_UNTIL = 0.25
#: Among whole numbers, an answer that wins `SURE` of the draws after `SURE_FROM` of the budget is
#: unlikely to change. Its verdict needs it `CLEAR` standard errors inside each bound: two for the
#: interval, and two for bad luck.
SURE, SURE_FROM, CLEAR = 0.9, 0.5, 4.0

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
#: squares neither overflow nor underflow. A mean below `TAILS` of the largest cannot set the unit.
HUGE, LARGEST_LOG, TAILS = 1e60, 100.0, 1e-20

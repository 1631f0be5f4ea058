#import "numbers.typ": *

= The method as implemented <method>

A model has parameters $theta$, hidden states $h_1, dots, h_T$ with transition density $f_theta (h_t | h_(t-1))$,
and observations $y_t$ with density $g_theta (y_t | h_t)$. A bootstrap filter @gordon1993 with $N$ particles, resampled
systematically when their effective number falls to $N slash 2$, gives an unbiased estimate $hat(p)_theta (y)$ of the
likelihood, and one draw of the states.

*The score.* By Fisher's identity, $nabla log p_theta (y)$ is the mean of $nabla log p_theta (h, y)$ over the states
given the data. The $O(N)$ estimate takes that mean over the particles' ancestral paths. The $O(N^2)$ estimate, of
#cite(<poyiadjis2011>, form: "prose"), takes it over all pairs of particles at neighbouring times. We run their recursion
backwards, which gives the same number. With filter weights $W_t$ and smoothing weights $S_T = W_T$, a pair's weight is

$
  P_t^(i j) = S_t^i (W_(t-1)^j f_theta (h_t^i | h_(t-1)^j)) / (sum_k W_(t-1)^k f_theta (h_t^i | h_(t-1)^k)),
  quad S_(t-1)^j = sum_i P_t^(i j).
$

The score is the sum over time of $nabla log f_theta$ averaged by $P_t$ and $nabla log g_theta$ averaged by $S_t$.
Both of the paper's models have a scalar Gaussian transition, and a Gaussian kernel factors:
$e^(-(u - v)^2 slash 2) prop integral e^(-(u - z)^2) e^(-(z - v)^2) dif z$. The trapezoid rule on a short grid of $z$
then turns each sum over pairs into sums over single particles, so the cost is linear in $N$. This follows the paper's
own pointer to fast kernel sums @klaas2006. All our $O(N^2)$ scores are computed so; the library's tests
compare them with the sum over pairs.

*The sampler.* An iteration draws a momentum $r tilde cal(N)(0, I)$ and takes $L$ leapfrog steps of size $epsilon$ @neal2011,
with a new filter run at each new point. It accepts the end with probability $min(1, e^(H_0 - H_L))$, where
$H = -log hat(p)_theta (y) - log p(theta) + r^top r slash 2$. We run two variants.

/ PHMC (exact): keeps the likelihood, score and states with which the current point was accepted. Count each point's
  filter randomness as part of the chain's state. The leapfrog steps, a flip of the momentum and reversing the order of
  that randomness are then a map that preserves volume and is its own inverse. So the chain leaves the posterior
  invariant for any $N$, however poor the score, as PMMH does @andrieu2010.
/ PHMC (paper): runs the filter again at the current point in each iteration, as printed. This is Monte Carlo within
  Metropolis @andrieu2009, whose target nears the posterior only as $N$ grows. The paper's figures are reproduced with it.

*The default call*, `phmc.sample(model, y)`, takes up the paper's suggestions of a better proposal and automatic
tuning. Where a Laplace approximation of the states is close, the No-U-Turn sampler @hoffman2014 follows its gradient, and one run
of a filter guided by it accepts or rejects each move, which keeps the chain exact. Elsewhere it proposes from a
mixture fitted to the posterior, or follows the particle score, whichever costs less for an effective draw. A Gaussian model gets the Kalman filter. The proposal, $N$, the step size and the mass matrix are tuned, and then frozen.

= Departures from the paper

The next two tables list where we do otherwise than the text says, and what it leaves open. Only the first row changes
the method. The faults in formulas read as slips of the pen, and we do not suppose that the authors' code, which we have
not seen, shares them.

#show figure: set block(breakable: true)
#set table.cell(breakable: false)
#let prose-table(header, caption, ..body) = figure(
  ruled((0.55fr, 1.3fr, 1fr), header, body.pos(), align: left, inset: (x: 5pt, y: 4pt)),
  caption: caption,
)

#prose-table(
  ([Place], [As printed, and why we depart], [What we do]),
  [Where we depart from the text.],
  [PHMC algorithm],
  [Each iteration estimates the current likelihood anew. A pseudo-marginal chain is exact only if it keeps that estimate.],
  [We run both variants. The library's default keeps it.],
  [Leapfrog steps],
  [The momentum gains $epsilon / 2 nabla U$ in HMC, and loses $epsilon / 2 G'_T$ in PHMC, where $G'_T$ is defined as the
    log-posterior's gradient. Both signs are opposite to the paper's own Hamiltonian equations.],
  [The momentum gains $epsilon / 2$ times the log-posterior's gradient.],
  [Filter weights],
  [The observation density is taken at the ancestor, though the model conditions on the new state.],
  [We take it at the new particle.],
  [Score recursions],
  [The running sum follows one index through time, though resampling changes a particle's past. The $O(N^2)$ form reuses
    that sum.],
  [The $O(N)$ score follows ancestors. The $O(N^2)$ score is that of the cited source.],
  [Appendix],
  [The Gaussian observation's residual is divided by $sigma_y^2$ inside the square. The derivative printed below it is
    that of the usual density.],
  [We divide by $sigma_y$. All derivatives are generated from the model.],
  [Starting values],
  [They are drawn from the priors, which are too vague to start from (@starts).],
  {
    let names = (rho: $rho$, sigma_h: $sigma_h$, sigma_y: $sigma_y$, alpha: $alpha$, kappa: $kappa_j$)
    names.pairs().map(((name, symbol)) => box[#symbol $tilde$ #law(config.starts.at(name))]).join(", ") + [.]
  },
  [Application's start],
  [It comes from INLA @rue2009, which we do not depend on.],
  [We start at the mode of our own Laplace approximation.],
  [Captions and wording],
  [The Poisson model, which has 3 parameters, is given 100; hours are called years; an AR(1) state is called a random
    walk.],
  [We label by what is plotted.],
)

#prose-table(
  ([Subject], [What the text leaves open], [Our choice]),
  [Where the text is silent. Another choice could change a verdict; @readings tries others for the Gaussian model.],
  [Constraints],
  [How $rho$ and the scales stay in their ranges. The printed gradients are on the natural scale.],
  [The natural scale. A trajectory that leaves the range stops, and is rejected.],
  [Prior on a scale],
  [It is stated for $1 slash sigma^2$, while the chain moves in $sigma$.],
  [We include the Jacobian, and read the Gamma's second number as a rate.],
  [Gaussian model],
  [Its priors, and the values of $kappa$ but for their mean.],
  [$kappa_j tilde cal(N)(0, #config.dimension.kappa_prior_sd^2)$, the rest as in the Poisson model. Only the mean enters
    the data, so one series serves every $d$.],
  [Number of steps],
  [$L = 5 d_theta^(1 slash 4)$ is not a whole number.],
  [We round it; $d_theta = d + 3$.],
  [Filter],
  [The proposal and the resampling threshold.],
  [Bootstrap; $N slash 2$.],
  [Heat map],
  [The grid within the stated ranges.],
  [$epsilon$ = #listed(config.heatmap.step_sizes)\; $L$ = #listed(config.heatmap.steps).],
)

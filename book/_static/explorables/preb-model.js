// The arithmetic of one PREB replicate, for a trial small enough to draw:
// log rain = α + β·target + day effect + error. A trial is a list of days, each a list of gauges.
(window.explorables ??= {}).prebModel = (kit) => {
  "use strict";
  const { sum, mean } = kit;
  const meanSquare = (values) => mean(values.map((value) => value ** 2));

  // Generalised least squares at ρ = σ²ᵤ/σ²ₑ, and the criterion that REML minimises.
  function solve(logRain, target, rho) {
    const ones = target.map((day) => day.map(() => 1));
    const product = (a, b) =>
      sum(
        a.map(
          (day, t) =>
            sum(day.map((value, i) => value * b[t][i])) -
            (rho * sum(day) * sum(b[t])) / (1 + day.length * rho),
        ),
      );
    const [xx, xz, zz] = [product(ones, ones), product(ones, target), product(target, target)];
    const [xv, zv] = [product(ones, logRain), product(target, logRain)];
    const determinant = xx * zz - xz ** 2;
    const alpha = (zz * xv - xz * zv) / determinant;
    const beta = (xx * zv - xz * xv) / determinant;
    const freedom = target.flat().length - 2;
    const errorVariance = (product(logRain, logRain) - alpha * xv - beta * zv) / freedom;
    return {
      alpha,
      beta,
      errorVariance,
      dayVariance: rho * errorVariance,
      betaVariance: (errorVariance * xx) / determinant,
      criterion:
        freedom * Math.log(errorVariance) +
        Math.log(determinant) +
        sum(target.map((day) => Math.log(1 + day.length * rho))),
    };
  }

  // REML by golden-section search on ρ/(1 + ρ), then the paper's estimate of θ in percent.
  function fit(logRain, target) {
    const at = (share) => solve(logRain, target, share / (1 - share));
    let [low, high] = [0, 0.999];
    while (high - low > 1e-7) {
      const step = 0.382 * (high - low);
      if (at(low + step).criterion < at(high - step).criterion) high -= step;
      else low += step;
    }
    const model = at(low);
    const factor = Math.exp(-model.beta - model.betaVariance / 2);
    const rain = logRain.flat().map(Math.exp);
    const natural = target.flat().map((isTarget, row) => rain[row] * (isTarget ? factor : 1));
    return { ...model, theta: 100 * (sum(rain) / sum(natural) - 1) };
  }

  // Steps 1 and 2 of the paper's Algorithm 1: split the residuals, and rescale both parts.
  function pools(logRain, target, model) {
    const fitted = target.map((day) => day.map((z) => model.alpha + model.beta * z));
    const marginal = logRain.map((day, t) => day.map((value, i) => value - fitted[t][i]));
    const dayMeans = marginal.map(mean);
    const rest = marginal.map((day, t) => day.map((value) => value - dayMeans[t]));
    const centred = dayMeans.map((value) => value - mean(dayMeans));
    const dayScale = Math.sqrt(model.dayVariance / meanSquare(centred));
    const errorScale = Math.sqrt(model.errorVariance / meanSquare(rest.flat()));
    return {
      fitted,
      marginal,
      dayMeans,
      rest,
      dayScale,
      errorScale,
      dayEffects: centred.map((value) => value * dayScale),
      errors: rest.map((day) => day.map((value) => value * errorScale)),
    };
  }

  const chances = ({ errors }, bySize) =>
    errors.map((day) => (bySize ? day.length / errors.flat().length : 1 / errors.length));

  // The variance of one drawn residual, over every donor that it might come from.
  const drawnVariance = (pool, bySize) =>
    sum(chances(pool, bySize).map((chance, t) => chance * meanSquare(pool.errors[t])));

  // Steps 4 to 6: for each day, whose effect it takes, its donor, and which residuals.
  function replicate(pool, bySize, uniform) {
    const pick = (values) => Math.floor(uniform() * values.length);
    const tickets = pool.errors.flatMap((day, t) => (bySize ? day.map(() => t) : [t]));
    return pool.fitted.map((day) => {
      const [source, donor] = [pick(pool.dayEffects), tickets[pick(tickets)]];
      const picks = day.map(() => pick(pool.errors[donor]));
      const [effect, errors] = [pool.dayEffects[source], picks.map((i) => pool.errors[donor][i])];
      return {
        source,
        donor,
        picks,
        effect,
        errors,
        logRain: day.map((v, i) => v + effect + errors[i]),
      };
    });
  }

  return { fit, pools, chances, drawnVariance, replicate };
};

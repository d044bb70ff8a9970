// The back-transformation bias: a symmetric error in z'β̂ comes out of exp(−·) skewed.
(window.explorables ??= {}).bias = (kit) => {
  "use strict";
  const { html, svg, line, path, text, number, signed, range, mean } = kit;

  const EFFECT = 0.2; // the true z'β
  const TRUTH = Math.exp(-EFFECT);
  const TRIALS = 10000;
  const REACH = 2.2; // of the horizontal axis, either side of the true effect
  const TOP = 3; // of the vertical axis

  const adjustment = (se) => Math.exp(-0.5 * se ** 2);
  // What observed rain is multiplied by, to estimate natural rain.
  const factor = (estimate, se, adjusted) => (adjusted ? adjustment(se) : 1) * Math.exp(-estimate);
  const meanFactor = (effect, se, adjusted) =>
    factor(effect, se, adjusted) * Math.exp(0.5 * se ** 2);

  const uniform = kit.random(1);
  const gaussian = () =>
    Math.sqrt(-2 * Math.log(1 - uniform())) * Math.cos(2 * Math.PI * uniform());
  const state = { se: 0.7, adjusted: false, errors: range(TRIALS).map(gaussian) };

  function paint(width) {
    const { se, adjusted } = state;
    const colour = adjusted ? "ex-tho" : "ex-naive";
    const [left, floor, depth] = [Math.min(120, width * 0.24), 262, 46];
    const x = kit.scale(EFFECT - REACH, EFFECT + REACH, left, width - 6);
    const y = kit.scale(0, TOP, floor, 26);
    const at = (estimate) => factor(estimate, se, adjusted);
    const grid = range(441).map((step) => EFFECT + REACH * (step / 220 - 1));
    const curve = (f) => grid.filter((b) => f(b) <= TOP).map((b) => [x(b), y(f(b))]);

    // Both densities are drawn with a peak of the same height, whatever their spread.
    const bell = (b) => Math.exp(-0.5 * ((b - EFFECT) / Math.max(se, 0.004)) ** 2);
    const below = grid.map((b) => [x(b), floor + depth * bell(b)]);
    const peak = Math.max(...grid.map((b) => bell(b) / at(b)));
    const beside = grid
      .filter((b) => at(b) <= TOP)
      .map((b) => [left - ((left - 26) * bell(b)) / at(b) / peak, y(at(b))]);

    const guide = (b) => [
      path(
        [
          [x(b), floor],
          [x(b), y(at(b))],
          [left, y(at(b))],
        ],
        "ex-thin ex-neutral",
      ),
      svg("circle", { cx: x(b), cy: y(at(b)), r: 4.5, class: `ex-dot ${colour}` }),
    ];
    const average = meanFactor(EFFECT, se, adjusted);
    return [
      floor + depth + 40,
      path([[left, floor], ...below, [width - 6, floor]], "ex-area ex-neutral"),
      path([[left, beside[0][1]], ...beside, [left, floor]], `ex-area ${colour}`),
      range(TOP + 1).map((tick) => text(14, y(tick) + 4, String(tick), "ex-end ex-muted")),
      [-1, 0, 1, 2].map((tick) =>
        text(x(tick), floor + depth + 16, number(tick, 0), "ex-middle ex-muted"),
      ),
      text(0, 12, "Estimated share of the rain that is natural", "ex-bold"),
      text(width - 6, floor + depth + 35, "Estimated effect on log rain", "ex-end ex-bold"),
      adjusted &&
        path(
          curve((b) => factor(b, se, false)),
          "ex-line ex-naive ex-faint",
        ),
      path(curve(at), `ex-line ${colour}`),
      [EFFECT - se, EFFECT + se].map(guide),
      line(20, y(average), width - 6, y(average), `ex-line ${colour}`),
      line(20, y(TRUTH), width - 6, y(TRUTH), "ex-dash"),
      line(x(EFFECT), y(TRUTH), x(EFFECT), floor + depth, "ex-dash"),
      text(width - 6, y(average) - 7, `Mean ${number(average, 3)}`, "ex-end ex-bold"),
      text(width - 6, y(TRUTH) + 16, `Truth ${number(TRUTH, 3)}`, "ex-end"),
    ];
  }

  function describe() {
    const { se, adjusted, errors } = state;
    const misses = errors.map(
      (error) => 100 * (factor(EFFECT + se * error, se, adjusted) / TRUTH - 1),
    );
    const found = mean(misses);
    const noise = Math.sqrt(mean(misses.map((miss) => (miss - found) ** 2)) / (TRIALS - 1));
    const bias = 100 * (meanFactor(EFFECT, se, adjusted) / TRUTH - 1);
    const cause = adjusted
      ? `Multiplying by λ = ${number(adjustment(se), 3)} lowers the curve by just enough.`
      : se > 0
        ? "The two dots are equal errors, but the left one climbs further than the right one falls."
        : "With no error there is nothing for the curve to bend.";
    return [
      html("b", {}, `Bias: ${signed(bias, 1)}%.`),
      ` ${cause} Over ${TRIALS.toLocaleString("en")} simulated trials the mean is off by `,
      `${signed(found, 1)}% (Monte Carlo error ${number(noise, 1)}).`,
    ];
  }

  const picture = kit.picture(
    "A symmetric bell of estimated effects passes through a falling exponential curve and " +
      "comes out skewed. Lines mark its mean and the true value.",
    paint,
  );
  const readout = html("p", { class: "ex-readout", role: "status" });
  const slider = kit.slider(
    "Standard error of the estimate:",
    { min: 0, max: 1, step: 0.01 },
    (se) => draw({ se }),
  );

  function draw(change) {
    Object.assign(state, change);
    slider.show(state.se, number(state.se));
    readout.replaceChildren(...describe());
    picture.draw();
  }

  return {
    title: "A symmetric error in, a skewed one out",
    parts: [
      html(
        "div",
        { class: "ex-controls" },
        slider.node,
        kit.checkbox("Apply the paper’s adjustment λ", (adjusted) => draw({ adjusted })),
        kit.button("Simulate again", () => draw({ errors: range(TRIALS).map(gaussian) })),
      ),
      picture.node,
      readout,
      html(
        "p",
        { class: "ex-note" },
        `The true effect is ${EFFECT}. The grey bell holds its estimates, and the curve ` +
          `exp(−effect) `,
        "carries each to the left. ",
        html("span", { class: "ex-screen" }, "Halve the standard error: does the bias halve?"),
      ),
    ],
    draw,
    arithmetic: { adjustment, factor, meanFactor },
  };
};

// One replicate of the PREB bootstrap, a step at a time, on a made-up trial of seven days.
(window.explorables ??= {}).preb = (kit) => {
  "use strict";
  const { html, svg, line, text, number, range, sum } = kit;
  const arithmetic = window.explorables.prebModel(kit);

  const LOG_RAIN = [
    [2.2],
    [0.5, 1.3, -0.3, 0.9],
    [0.1],
    [2.3, 0.9, 1.6, 1.9, 2.7, 1.0, 1.4, 2.0, 0.6],
    [1.9, 0.8],
    [0.2, 1.5, 0.9, -0.2, 1.2, 0.6],
    [2.1, 1.0, 1.8],
  ];
  const TARGET = [
    [1],
    [0, 1, 0, 1],
    [0],
    [1, 0, 1, 0, 1, 0, 1, 0, 0],
    [1, 0],
    [0, 1, 0, 1, 1, 0],
    [0, 1, 1],
  ];
  const NAMES = "ABCDEFG";
  const [DATA, SPLIT, RESCALE, EFFECTS, DONORS, ERRORS, REFIT] = range(7);

  const model = arithmetic.fit(LOG_RAIN, TARGET);
  const pool = arithmetic.pools(LOG_RAIN, TARGET, model);
  const uniform = kit.random(1);
  const state = { step: DATA, bySize: true, days: [], theta: 0, thetas: [] };

  function redraw() {
    state.days = arithmetic.replicate(pool, state.bySize, uniform);
    state.theta = arithmetic.fit(
      state.days.map((day) => day.logRain),
      TARGET,
    ).theta;
    state.thetas.push(state.theta);
  }

  const STEPS = [
    () => [
      "Fit the model.",
      `This made-up trial’s seven days have from one to nine wet gauges. The fit gives a day ` +
        `variance of ${number(model.dayVariance)}, ` +
        `an error variance of ${number(model.errorVariance)} and an attribution of ` +
        `${number(model.theta, 1)}%.`,
    ],
    () => [
      "Split the residuals.",
      "Take away the fixed effects. Each day’s mean (the bar) stands for its day effect, and " +
        "the stems for " +
        "its errors. Days A and C have one gauge, so they have no stem: their error is exactly 0.",
    ],
    () => [
      "Rescale both parts.",
      `Bars are centred and multiplied by ${number(pool.dayScale)}, and stems by ` +
        `${number(pool.errorScale)}, ` +
        "so that each pool has the variance that the model estimated.",
    ],
    () => [
      "Draw the day effects.",
      "Each new day takes a bar from above. Every bar has the same chance, shown under it, " +
        "and can be drawn again.",
    ],
    () => [
      "Draw a donor for each day.",
      (state.bySize
        ? "A donor’s chance is proportional to its size, so a drawn error has variance "
        : "With equal chances the zeros of days A and C come up too often, and a drawn error " +
          "has variance ") +
        `${number(arithmetic.drawnVariance(pool, state.bySize))}. The model’s is ` +
        `${number(model.errorVariance)}.`,
    ],
    () => [
      "Draw the errors.",
      "Every gauge takes a stem from its day’s one donor, with replacement, and stands it on " +
        "the new bar.",
    ],
    () => [
      "Rebuild the rain, and refit.",
      `Add the fixed effects back and fit the model afresh. This replicate’s attribution is ` +
        `${number(state.theta, 1)}%. ` +
        "The spread of many replicates measures the estimate’s uncertainty.",
    ],
  ];

  // Where each shape last stood, so that it can glide to its new place.
  let places = new Map();
  let moving = false;

  function paint(width) {
    const { step, days } = state;
    const [gap, pad, left, height, second] = [4, width < 420 ? 8 : 14, 20, 150, 232];
    const unit = (width - left - 7 * 2 * pad - 6 * gap) / (TARGET.flat().length - 7);
    const widths = TARGET.map((day) => 2 * pad + (day.length - 1) * unit);
    const starts = widths.map((_, t) => left + sum(widths.slice(0, t)) + t * gap);
    const x = (t, i) => starts[t] + pad + i * unit;
    const middle = (t) => starts[t] + widths[t] / 2;
    const before = places;
    places = new Map();

    function place(key, origin, [px, py], shape) {
      const group = svg("g", { transform: `translate(${px} ${py})` }, shape);
      const from = before.get(key) ?? places.get(origin);
      places.set(key, [px, py]);
      if (moving && from && !kit.still()) {
        const frames = [from, [px, py]].map(([a, b]) => ({
          transform: `translate(${a}px, ${b}px)`,
        }));
        group.animate(frames, { duration: 800, easing: "ease-in-out" });
      }
      return group;
    }

    // One row of days. A gauge is a dot at its value, on a stem from its day's bar if there is one.
    function panel(id, top, title, isRain, values, bars, origins) {
      const centre = isRain ? 1.2 : 0;
      const y = kit.scale(centre - 2.8, centre + 2.6, top + height, top);
      const dot = (value, t, i) =>
        place(
          `${id}${t}.${i}`,
          `old${origins?.[t].donor}.${origins?.[t].picks[i]}`,
          [x(t, i), y(value)],
          [
            bars && line(0, 0, 0, y(bars[t]) - y(value), "ex-thin ex-neutral"),
            svg("circle", {
              r: width < 420 ? 3.8 : 5,
              class: `ex-dot ${isRain ? (TARGET[t][i] ? "ex-target" : "ex-control") : "ex-tho"}`,
            }),
          ],
        );
      const bar = (value, t) =>
        place(
          `${id}${t}`,
          `old${origins?.[t].source}`,
          [middle(t), y(value)],
          line(3 - widths[t] / 2, 0, widths[t] / 2 - 3, 0, "ex-line"),
        );
      return [
        widths.map((w, t) =>
          svg("rect", { x: starts[t], y: top, width: w, height, rx: 4, class: "ex-wash" }),
        ),
        (isRain ? [0, 1, 2, 3] : [-2, -1, 0, 1, 2]).map((tick) =>
          text(left - 5, y(tick) + 4, number(tick, 0), "ex-end ex-muted"),
        ),
        line(left, y(0), width, y(0), "ex-rule"),
        bars?.map(bar),
        values?.map((day, t) => day.map((value, i) => dot(value, t, i))),
        text(0, id === "old" ? 12 : top + height + 34, title, "ex-bold"),
      ];
    }

    const stand = (bars, stems) => stems.map((day, t) => day.map((value) => value + bars[t]));
    const [bars, stems] =
      step === SPLIT ? [pool.dayMeans, pool.rest] : [pool.dayEffects, pool.errors];
    const effects = days.map((day) => day.effect);
    const lender = (day) => (step === EFFECTS ? day.source : day.donor);
    const lending = step >= EFFECTS && step <= ERRORS;
    const [from, to] = [36 + height, second];
    const chances = arithmetic.chances(pool, step === EFFECTS ? false : state.bySize);
    return [
      second + height + 40,
      lending &&
        days.map((day, t) =>
          svg("path", {
            class: "ex-thin ex-muted",
            d: `M${middle(lender(day))},${from}C${middle(lender(day))},${from + 26} ${middle(t)},${to - 26} ${middle(t)},${to}`,
          }),
        ),
      step === DATA
        ? panel("old", 36, "The trial: log rain, by day", true, LOG_RAIN)
        : panel("old", 36, "The trial: residuals, by day", false, stand(bars, stems), bars),
      step === REFIT
        ? panel(
            "new",
            second,
            "The replicate: log rain",
            true,
            days.map((day) => day.logRain),
          )
        : panel(
            "new",
            second,
            lending
              ? `The replicate, and each day’s ${step === EFFECTS ? "source" : "donor"}`
              : "The replicate: still empty",
            false,
            step === ERRORS
              ? stand(
                  effects,
                  days.map((day) => day.errors),
                )
              : null,
            lending ? effects : null,
            days,
          ),
      days.map((day, t) => [
        text(middle(t), 31, NAMES[t], "ex-middle ex-muted"),
        lending &&
          text(
            middle(t),
            from - 5,
            `${number(100 * chances[t], 0)}${widths[t] > 26 ? "%" : ""}`,
            "ex-middle ex-muted",
          ),
        lending && text(middle(t), second + height + 15, NAMES[lender(day)], "ex-middle ex-bold"),
      ]),
    ];
  }

  function paintReplicates(width) {
    const [low, high, bin, floor] = [-30, 150, 3, 84];
    const x = kit.scale(low, high, 18, width - 22);
    const counts = range((high - low) / bin).map(() => 0);
    const slot = (theta) =>
      Math.min(counts.length - 1, Math.max(0, Math.floor((theta - low) / bin)));
    state.thetas.forEach((theta) => counts[slot(theta)]++);
    const tall = 48 / Math.max(4, ...counts);
    const count = state.thetas.length;
    return [
      floor + 20,
      text(
        0,
        16,
        `Attribution in ${count.toLocaleString("en")} replicate${count > 1 ? "s" : ""}`,
        "ex-bold",
      ),
      counts.map((n, k) =>
        svg("rect", {
          x: x(low + k * bin),
          y: floor - n * tall,
          width: x(bin) - x(0) - 1,
          height: n * tall,
          class: "ex-solid ex-tho",
        }),
      ),
      line(x(low), floor, x(high), floor, "ex-rule"),
      line(x(model.theta), 22, x(model.theta), floor, "ex-dash"),
      text(x(model.theta) + 5, 32, "The trial’s estimate"),
      range(7).map((k) =>
        text(x(low + 30 * k), floor + 15, `${number(low + 30 * k, 0)}%`, "ex-middle ex-muted"),
      ),
    ];
  }

  const picture = kit.picture(
    "Seven days of a small trial above, and the bootstrap replicate that is drawn from them below.",
    paint,
  );
  const histogram = kit.picture(
    "A histogram of the attribution in the replicates drawn so far.",
    paintReplicates,
  );
  const readout = html("p", { class: "ex-readout ex-steps", role: "status" });
  const back = kit.button("Back", () => go(Math.max(DATA, state.step - 1)));
  const next = kit.button(
    "Next",
    () => {
      if (state.step < REFIT) return go(state.step + 1);
      redraw();
      places.clear();
      go(EFFECTS);
    },
    "ex-main",
  );
  const many = kit.button("Draw 200", () => {
    range(200).forEach(redraw);
    go(REFIT);
  });
  const equal = kit.checkbox("Give donors equal chances", (checked) => {
    Object.assign(state, { bySize: !checked, thetas: [] });
    redraw();
    go(DONORS);
  });

  function go(step, animate = true) {
    state.step = step;
    const [heading, words] = STEPS[step]();
    readout.replaceChildren(html("b", {}, `${step + 1} of ${STEPS.length}. ${heading} `), words);
    back.setAttribute("aria-disabled", step === DATA);
    next.textContent = step === REFIT ? "Again" : "Next";
    histogram.node.hidden = step !== REFIT;
    moving = animate;
    picture.draw();
    moving = false;
    histogram.draw();
  }

  // Paper can't be clicked, so it gets the step that shows the most.
  addEventListener("beforeprint", () => state.step === DATA && go(ERRORS, false));
  redraw();
  return {
    title: "One PREB replicate, step by step",
    parts: [
      html("div", { class: "ex-controls" }, back, next, many, equal),
      readout,
      picture.node,
      kit.key([
        ["ex-target", "Target"],
        ["ex-control", "Control"],
        ["ex-tho", "Residual"],
      ]),
      histogram.node,
    ],
    draw: () => go(DATA),
    arithmetic: { ...arithmetic, logRain: LOG_RAIN, target: TARGET, random: kit.random },
  };
};

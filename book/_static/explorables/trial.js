// The simulated trial, a day at a time: wind, corridors, roles and rain.
(window.explorables ??= {}).trial = (kit) => {
  "use strict";
  const { html, svg, line, path, text, number, signed, range, sum } = kit;
  const data = window.explorables.trialData;
  const { days, gauges, devices, kmPerDegree } = data;

  const RADIANS = Math.PI / 180;
  const STYLES = {
    Target: "ex-target",
    Control: "ex-control",
    Upwind: "ex-upwind",
    "Out of Scope": "ex-neutral",
  };
  const heading = (wind) => [-Math.sin(wind * RADIANS), -Math.cos(wind * RADIANS)];
  const kmEast = (latitude) => kmPerDegree * Math.cos(latitude * RADIANS);

  function role([longitude, latitude], { wind, switches }) {
    const [toEast, toNorth] = heading(wind);
    const found = new Set();
    devices.forEach(([x, y], k) => {
      const [east, north] = [kmEast(y) * (longitude - x), kmPerDegree * (latitude - y)];
      const [along, across] = [east * toEast + north * toNorth, east * toNorth - north * toEast];
      if (switches[k] === "-" || Math.abs(along) > data.length || Math.abs(across) > data.width / 2)
        return;
      found.add(along < 0 ? "Upwind" : switches[k] === "1" ? "Target" : "Control");
    });
    return Object.keys(STYLES).find((name) => found.has(name)) ?? "Out of Scope";
  }

  function readings(day) {
    const wet = new Map(day.wet.map(([gauge, ...amounts]) => [gauge, amounts]));
    return range(day.installed)
      .filter((gauge) => !day.silent.includes(gauge))
      .map((gauge) => {
        const [rain, natural] = wet.get(gauge) ?? [0, 0];
        return { gauge, role: role(gauges[gauge], day), rain, natural };
      });
  }

  // After each day, by what percentage the wet targets so far exceed the wet controls (what an
  // analyst sees) and their own natural rain (the truth). Both compare geometric means.
  const totals = { Target: { n: 0, log: 0, gain: 0 }, Control: { n: 0, log: 0, gain: 0 } };
  const running = days.map((day) => {
    for (const [gauge, rain, natural] of day.wet) {
      const total = totals[role(gauges[gauge], day)];
      if (!total) continue;
      total.n += 1;
      total.log += Math.log(rain);
      total.gain += Math.log(rain / natural);
    }
    const { Target, Control } = totals;
    return {
      seen: 100 * Math.expm1(Target.log / Target.n - Control.log / Control.n),
      truth: 100 * Math.expm1(Target.gain / Target.n),
    };
  });

  const isWet = (day) => day.wet.length >= 30;
  const year = (day) => Math.floor(day.day / 1000);
  const date = (day) =>
    new Date(Date.UTC(year(day), 0, day.day % 1000)).toLocaleDateString("en-GB", {
      dateStyle: "long",
      timeZone: "UTC",
    });
  // Open on a rainy day with every ionizer in place, which is also the view that gets printed.
  const state = {
    index: days.findIndex((day) => isWet(day) && !day.switches.includes("-")),
    timer: 0,
  };

  function paintMap(width) {
    const day = days[state.index];
    const [[west, east], [south, north]] = [0, 1].map((axis) => {
      const values = [...gauges, ...devices].map((position) => position[axis]);
      return [Math.min(...values) - 0.15, Math.max(...values) + 0.15];
    });
    const [wide, tall] = [
      (east - west) * kmEast((south + north) / 2),
      (north - south) * kmPerDegree,
    ];
    const perKm = Math.min(width / wide, 440 / tall);
    const [height, margin] = [perKm * tall, (width - perKm * wide) / 2];
    const [x, y] = [
      kit.scale(west, east, margin, width - margin),
      kit.scale(south, north, height, 0),
    ];
    const at = ([longitude, latitude]) => [x(longitude), y(latitude)];
    const [toEast, toNorth] = heading(day.wind);
    const deployed = range(devices.length).filter((k) => day.switches[k] !== "-");
    const isOn = (k) => day.switches[k] === "1";

    function corridor(k) {
      const [longitude, latitude] = devices[k];
      const corners = [
        [0, 1],
        [1, 1],
        [1, -1],
        [0, -1],
      ].map(([end, side]) => {
        const [along, across] = [end * data.length, (side * data.width) / 2];
        return at([
          longitude + (along * toEast + across * toNorth) / kmEast(latitude),
          latitude + (along * toNorth - across * toEast) / kmPerDegree,
        ]);
      });
      return svg("polygon", {
        points: corners.join(" "),
        class: `ex-tint ${isOn(k) ? "ex-target" : "ex-control"}`,
      });
    }
    function gauge({ gauge, role, rain }) {
      const [cx, cy] = at(gauges[gauge]);
      const r = perKm * (rain ? Math.min(14, 2.2 + 1.5 * Math.sqrt(rain)) : 1.2);
      return svg(
        "circle",
        { cx, cy, r, class: `${rain ? "ex-drop" : "ex-solid"} ${STYLES[role]}` },
        svg("title", {}, `${role}: ${number(rain, 1)} mm`),
      );
    }
    const device = (k) =>
      svg(
        "g",
        { transform: `translate(${at(devices[k])})` },
        svg("path", { d: "M0,-6L6,0L0,6L-6,0Z", class: isOn(k) ? "ex-on" : "ex-off" }),
        text(6, -6, data.names[k], "ex-bold"),
      );
    return [
      height,
      data.relief.map((rings) =>
        svg("path", {
          class: "ex-relief",
          d: rings.map((ring) => `M${ring.map(at).join("L")}Z`).join(""),
        }),
      ),
      deployed.map(corridor),
      readings(day)
        .sort((a, b) => b.rain - a.rain)
        .map(gauge),
      deployed.map(device),
      svg(
        "g",
        { transform: `translate(${width - 52} 34) rotate(${day.wind})` },
        svg("circle", { r: 27, class: "ex-rule" }),
        svg("path", { d: "M0,-18V18M-7,9L0,18L7,9", class: "ex-line" }),
      ),
      text(width - 52, 78, `Wind from ${number(day.wind, 0)}°`, "ex-middle"),
      line(4, height - 8, 4 + 50 * perKm, height - 8, "ex-line ex-muted"),
      text(4, height - 16, "50 km", "ex-muted"),
    ];
  }

  function paintRunning(width) {
    const [low, high, top, floor] = [-20, 60, 24, 124];
    const x = kit.scale(0, days.length - 1, 44, width - 8);
    const y = (value) => kit.scale(low, high, floor, top)(Math.max(low, Math.min(high, value)));
    const trace = (name, style) => {
      const points = running
        .slice(0, state.index + 1)
        .map((sofar, k) => [x(k), y(sofar[name])])
        .filter(([, height]) => !Number.isNaN(height));
      return points.length > 0 && path(points, style);
    };
    const starts = range(days.length).filter((k) => k === 0 || year(days[k]) !== year(days[k - 1]));
    return [
      floor + 20,
      text(0, 14, "Excess rain at wet targets, so far", "ex-bold"),
      [-20, 0, 20, 40, 60].map((tick) => [
        line(44, y(tick), width, y(tick), tick ? "ex-rule ex-faint" : "ex-rule"),
        text(39, y(tick) + 4, `${signed(tick, 0)}%`, "ex-end ex-muted"),
      ]),
      starts.map((k) => text(x(k), floor + 16, String(year(days[k])), "ex-muted")),
      line(x(state.index), top, x(state.index), floor, "ex-thin ex-muted"),
      trace("seen", "ex-line ex-target"),
      trace("truth", "ex-dash"),
    ];
  }

  function describe() {
    const today = readings(days[state.index]);
    const [targets, controls] = ["Target", "Control"].map((name) =>
      today.filter((r) => r.role === name),
    );
    const wet = (group) => `${group.filter((r) => r.rain > 0).length} of ${group.length}`;
    const total = (name) => sum(targets.map((reading) => reading[name]));
    const { seen, truth } = running[state.index];
    return [
      html("b", {}, `Today ${wet(targets)} targets and ${wet(controls)} controls are wet. `),
      `The targets caught ${number(total("rain"), 1)} mm in all, and would have caught `,
      `${number(total("natural"), 1)} mm with the ionizers off. Only a simulation can know that. `,
      Number.isNaN(seen)
        ? ""
        : `So far the gauges say ${signed(seen, 0)}%, and the truth is ${signed(truth, 0)}%.`,
    ];
  }

  const map = kit.picture(
    "A map of the day’s ionizers, their corridors down the wind, and the rain at each gauge.",
    paintMap,
  );
  const chart = kit.picture(
    "The running excess of wet targets over wet controls, beside the true excess.",
    paintRunning,
  );
  const readout = html("p", { class: "ex-readout ex-steps", role: "status" });
  const slider = kit.slider("Day", { min: 0, max: days.length - 1, step: 1 }, (index) =>
    jump(index),
  );
  const player = kit.button("Play", () => play(!state.timer), "ex-main");

  function draw(index = state.index) {
    state.index = index;
    slider.show(index, `${index + 1} of ${days.length}: ${date(days[index])}`);
    readout.replaceChildren(...describe());
    map.draw();
    chart.draw();
  }

  function play(on) {
    clearInterval(state.timer);
    const advance = () => (state.index < days.length - 1 ? draw(state.index + 1) : play(false));
    if (on && state.index === days.length - 1) draw(0);
    state.timer = on ? setInterval(advance, 600) : 0;
    player.textContent = on ? "Pause" : "Play";
    readout.setAttribute("aria-live", on ? "off" : "polite");
  }

  function jump(index) {
    play(false);
    draw(Math.max(0, Math.min(days.length - 1, index)));
  }

  function nextWet() {
    const later = days.findIndex((day, k) => k > state.index && isWet(day));
    jump(later < 0 ? days.findIndex(isWet) : later);
  }

  return {
    title: "The trial, day by day",
    parts: [
      html(
        "div",
        { class: "ex-controls" },
        player,
        kit.button("Back", () => jump(state.index - 1)),
        kit.button("Next", () => jump(state.index + 1)),
        kit.button("Next wet day", nextWet),
        slider.node,
      ),
      map.node,
      kit.key([
        ["ex-on", "Ionizer on"],
        ["ex-off", "Ionizer off"],
        ...Object.entries(STYLES).map(([name, style]) => [style, name]),
      ]),
      html(
        "p",
        { class: "ex-note" },
        "A speck is a dry gauge, and a disc grows with the rain. Shading is high ground.",
      ),
      readout,
      chart.node,
      html(
        "p",
        { class: "ex-note" },
        "Solid: against the wet controls, as an analyst sees it. Dashed: against their own " +
          "natural rain, ",
        "which is the truth. Both compare geometric means, and are cut off at the edges of " +
          "the chart.",
      ),
    ],
    draw,
    arithmetic: { readings: (index) => readings(days[index]), running },
  };
};

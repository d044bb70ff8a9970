// Mounts each <div class="explorable" data-explorable="NAME">, and lends it a small drawing kit.
// These are classic scripts, because browsers refuse modules and fetch() on file:// pages.
(() => {
  "use strict";

  const folder = new URL(".", document.currentScript.src);
  const registry = (window.explorables ??= {});
  const SCRIPTS = {
    bias: ["bias.js"],
    preb: ["preb-model.js", "preb.js"],
    trial: ["trial-data.js", "trial.js"],
    verdict: ["verdict.js"],
  };

  function fill(node, attributes, children) {
    for (const [name, value] of Object.entries(attributes)) {
      if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
      else node.setAttribute(name, value);
    }
    node.append(...children.flat(Infinity).filter(Boolean));
    return node;
  }
  const html = (tag, attributes = {}, ...children) =>
    fill(document.createElement(tag), attributes, children);
  const svg = (tag, attributes = {}, ...children) =>
    fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

  const kit = {
    html,
    svg,
    scale: (low, high, start, end) => (value) =>
      start + ((value - low) / (high - low)) * (end - start),
    line: (x1, y1, x2, y2, style) => svg("line", { x1, y1, x2, y2, class: style }),
    path: (points, style) => svg("path", { d: `M${points.join("L")}`, class: style }),
    text: (x, y, words, style = "") => svg("text", { x, y, class: style }, words),
    number: (value, digits = 2) =>
      value
        .toFixed(digits)
        .replace(/^-(?=[0.]*$)/, "")
        .replace("-", "−"),
    signed: (value, digits) => kit.number(value, digits).replace(/^(?=.*[1-9])(?!−)/, "+"),
    still: () => matchMedia("(prefers-reduced-motion: reduce)").matches,

    button: (label, onclick, style = "") =>
      html("button", { type: "button", class: style, onclick }, label),

    checkbox(label, onchange) {
      const input = html("input", { type: "checkbox", onchange: () => onchange(input.checked) });
      return html("label", { class: "ex-check" }, input, label);
    },

    slider(label, attributes, oninput) {
      const input = html("input", { type: "range", "aria-label": label, ...attributes });
      const shown = html("b");
      input.addEventListener("input", () => oninput(input.valueAsNumber));
      return {
        node: html("label", { class: "ex-slider" }, html("span", {}, label, " ", shown), input),
        show(value, words) {
          input.value = value;
          input.setAttribute("aria-valuetext", words);
          shown.textContent = words;
        },
      };
    },

    // A legend, from pairs of a CSS class and its meaning.
    key: (entries) =>
      html(
        "p",
        { class: "ex-key" },
        entries.map(([style, words]) => html("span", {}, html("i", { class: style }), words)),
      ),

    // An SVG that is drawn at its true width in pixels, so that its text is legible on a phone.
    // `paint(width)` returns the height and the shapes.
    picture(label, paint) {
      const drawing = svg("svg", { role: "img", "aria-label": label });
      const node = html("div", { class: "ex-picture" }, drawing);
      let width = 0;
      function draw() {
        width = node.clientWidth;
        const [height, ...shapes] = paint(width || 640);
        drawing.setAttribute("viewBox", `0 0 ${width || 640} ${height}`);
        drawing.replaceChildren(...shapes.flat(Infinity).filter(Boolean));
      }
      new ResizeObserver(() => node.clientWidth !== width && requestAnimationFrame(draw)).observe(
        node,
      );
      return { node, draw };
    },

    // Uniform numbers from a seed (a hashed counter), so that every reader sees the same draws.
    random(seed) {
      let counter = seed;
      return () => {
        let bits = (counter = (counter + 0x9e3779b9) | 0);
        bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
        bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
        return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
      };
    },
    sum: (values) => values.reduce((total, value) => total + value, 0),
    mean: (values) => kit.sum(values) / values.length,
    range: (length) => Array.from({ length }, (_, index) => index),
  };

  const load = (file) =>
    new Promise((onload, onerror) =>
      document.head.append(html("script", { src: new URL(file, folder), onload, onerror })),
    );

  async function mount(root) {
    const name = root.dataset.explorable;
    let made;
    try {
      await Promise.all(SCRIPTS[name].map(load));
      made = registry[name](kit);
    } catch (error) {
      console.error(error);
      root.replaceChildren(html("p", {}, "This interactive figure could not be loaded."));
      return;
    }
    const { title, badge = "Simulated data", parts, draw, arithmetic } = made;
    const heading = [html("b", {}, title), html("span", { class: "ex-badge" }, badge)];
    root.replaceChildren(html("p", { class: "ex-title" }, heading), ...parts);
    fill(root, { role: "group", "aria-label": title }, []);
    // The theme turns the page on an arrow key, which a slider or a switch needs for itself.
    root.addEventListener("keydown", (event) => {
      if (event.key.startsWith("Arrow")) event.stopPropagation();
    });
    draw();
    root.arithmetic = arithmetic; // for the tests, which hold it against the package
    root.dataset.ready = "";
  }

  const start = () => document.querySelectorAll(".explorable[data-explorable]").forEach(mount);
  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", start);
  else start();
})();

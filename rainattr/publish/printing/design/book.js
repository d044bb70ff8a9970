// Paper can't scroll: whatever is wider than its place is shrunk to fit, once the maths is set.
function fit() {
  for (const wide of document.querySelectorAll("table, pre .rows, div.math mjx-container > svg")) {
    const room = wide.parentElement.clientWidth;
    const width = wide.getBoundingClientRect().width;
    if (room && width > room + 1) wide.style.zoom = room / (width + 4);
  }
}

window.MathJax = {
  options: {
    ignoreHtmlClass: "document|contents|title-page|tex2jax_ignore|mathjax_ignore",
    processHtmlClass: "math|tex2jax_process|mathjax_process",
    // The hidden copy of a formula can overrun the margin, and Chromium then shrinks every page.
    menuOptions: { settings: { assistiveMml: false } },
  },
  startup: {
    async pageReady() {
      await Promise.all([...document.fonts].map((font) => font.load()));
      await MathJax.startup.defaultPageReady();
      fit();
    },
  },
};

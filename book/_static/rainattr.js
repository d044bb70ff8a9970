// What the theme lacks on a phone, and in a site that is opened from disk.
(() => {
  "use strict";

  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const onClick = (selector, act) =>
    document.addEventListener("click", (event) => {
      const link = event.target.closest(selector);
      if (link) act(link, event);
    });

  // A section of this page opens under the drawer that lists it, unless the drawer closes.
  onClick("dialog[id$=sidebar-modal] a[href^='#']", (link, event) => {
    const drawer = link.closest("dialog");
    // As it closes, the theme moves the focus to its button, which would undo an earlier jump.
    event.preventDefault();
    drawer.addEventListener("close", () => location.assign(link.href), { once: true });
    drawer.close();
  });

  onClick("figure a.image-reference", (link, event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    const { currentSrc: src, alt } = link.querySelector("img");
    const dialog = make("dialog", {
      className: "enlarged",
      ariaLabel: "Enlarged figure",
      onclick: () => dialog.close(),
      onclose: () => dialog.remove(),
      // The arrow keys move the picture, where the theme would turn the page.
      onkeydown: (key) => key.stopPropagation(),
    });
    const picture = make("img", { src, alt, tabIndex: 0 });
    dialog.append(picture, make("button", { textContent: "Close" }));
    document.body.appendChild(dialog).showModal();
    dialog.scrollTo(0, 0);
  });

  // From disk, a notebook comes by way of the script that downloads.py wrote beside it.
  window.saveNotebook = (download, text) => {
    const href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
    make("a", { href, download }).click();
  };
  onClick("a[href$='.ipynb']", (link, event) => {
    if (link.protocol !== "file:") return;
    event.preventDefault();
    const onerror = () => location.assign(link.href);
    document.head.append(make("script", { src: `${link.href}.js`, onerror }));
  });

  // Mark each box that scrolls sideways, and whether there is more to its right.
  const BOXES =
    "table.results, .pst-scrollable-table-container, .math, pre, .rows, .cell_output > .output";
  function mark(boxes) {
    const measured = boxes.map((box) => [box, box.scrollWidth - box.clientWidth, box.scrollLeft]);
    for (const [box, excess, passed] of measured) {
      if (excess > 1) {
        box.dataset.scrolls = excess - passed > 1 ? "more" : "end";
        box.tabIndex = 0;
      } else if (box.dataset.scrolls) {
        delete box.dataset.scrolls;
        box.removeAttribute("tabindex");
      }
    }
  }
  document.addEventListener("DOMContentLoaded", () => {
    const article = document.querySelector("article.bd-article");
    if (!article) return;
    // The article changes size when the maths is set, a fold opens or the phone is turned.
    const markAll = () => mark([...article.querySelectorAll(BOXES)]);
    new ResizeObserver(() => requestAnimationFrame(markAll)).observe(article);
    const markOne = ({ target }) => target.matches(BOXES) && mark([target]);
    article.addEventListener("scroll", markOne, { capture: true });
    // A box that has the focus needs the arrow keys, with which the theme turns the page.
    article.addEventListener("keydown", (event) => {
      if (event.target.dataset.scrolls && event.key.startsWith("Arrow")) event.stopPropagation();
    });
  });
})();

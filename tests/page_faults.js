// Evaluated in a page by test_site.py: everything wrong that a reader would see.
async () => {
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
  const article = document.querySelector("article.bd-article");
  const all = (selector) => [...article.querySelectorAll(selector)];
  const faults = [];

  const prose = article.cloneNode(true);
  prose.querySelectorAll("pre, code, script, mjx-container").forEach((node) => node.remove());
  for (const text of prose.textContent.match(/.{0,30}(\$|\\[a-zA-Z([]).{0,30}/g) ?? []) {
    faults.push(`raw TeX: ${text}`);
  }
  for (const node of all("[data-mjx-error], mjx-container g[fill=red]")) {
    faults.push(`bad TeX: ${node.closest("mjx-container").textContent}`);
  }

  for (const image of all("img")) {
    if (!image.naturalWidth) faults.push(`missing image: ${image.src}`);
    if (!image.alt || image.alt.endsWith(".png")) faults.push(`no alt text: ${image.src}`);
  }

  // The theme clips some overflow, which hides text instead of scrolling the page.
  for (const box of [document.documentElement, article]) {
    const excess = box.scrollWidth - box.clientWidth;
    if (excess > 1) faults.push(`too wide: ${box.tagName} by ${excess} pixels`);
  }

  // Contrast as WCAG defines it, against the nearest opaque background.
  const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const channels = (colour) => {
    canvas.clearRect(0, 0, 1, 1);
    canvas.fillStyle = colour;
    canvas.fillRect(0, 0, 1, 1);
    return canvas.getImageData(0, 0, 1, 1).data;
  };
  const luminance = (rgb) =>
    [0.2126, 0.7152, 0.0722].reduce((sum, weight, i) => {
      const level = rgb[i] / 255;
      return sum + weight * (level <= 0.04045 ? level / 12.92 : ((level + 0.055) / 1.055) ** 2.4);
    }, 0);
  const background = (node) => {
    if (!node) return [255, 255, 255];
    const colour = channels(getComputedStyle(node).backgroundColor);
    return colour[3] === 255 ? colour : background(node.parentElement);
  };
  for (const node of all("td, th, p, figcaption, summary, .cell_output pre")) {
    const ink = channels(getComputedStyle(node).color);
    const [dark, light] = [ink, background(node)].map(luminance).sort((a, b) => a - b);
    if ((light + 0.05) / (dark + 0.05) < 4.5) faults.push(`faint: ${node.textContent.slice(0, 40)}`);
  }
  return faults;
}
